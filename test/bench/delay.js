// Usage: delay.js PORT. Relays to that port on loopback, 1 ms late in each direction, and prints its own port.
import net from 'node:net';

function relay(from, to) {
  from.on('data', (chunk) => setTimeout(() => to.write(chunk), 1));
  from.on('close', () => setTimeout(() => to.destroy(), 5)).on('error', () => {});
}

const server = net.createServer({ noDelay: true }, (client) => {
  const upstream = net.connect({ host: '127.0.0.1', port: Number(process.argv[2]), noDelay: true });
  relay(client, upstream);
  relay(upstream, client);
});
server.listen(0, '127.0.0.1', () => console.log(server.address().port));
