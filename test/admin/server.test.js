import { pino } from 'pino';
import t from 'tap';
import { AdminServer } from '../../dist/admin/server.js';
import { open } from '../support/wire.js';

async function start(t, options) {
  const server = new AdminServer({
    log: pino({ enabled: false }),
    metrics: async () => 'up 1\n',
    ready: () => true,
    ...options,
  });
  const { port } = await server.listen({ host: '127.0.0.1', port: 0 });
  t.teardown(() => server.close());
  const get = (route, init) => fetch(`http://127.0.0.1:${port}${route}`, init);
  return { port, get, status: async (route, init) => (await get(route, init)).status };
}

t.test('probes and metrics', async (t) => {
  let ready = true;
  const { get, status } = await start(t, { ready: () => ready });
  const response = await get('/metrics?x=1');
  t.match(response.headers.get('content-type'), 'text/plain; version=0.0.4');
  t.equal(await response.text(), 'up 1\n');
  t.equal(await status('/readyz', { method: 'HEAD' }), 200);
  ready = false;
  t.same([await status('/readyz'), await status('/healthz'), await status('/metrics')], [503, 200, 200]);
  t.equal(await status('/metrics', { method: 'POST' }), 405);
  t.same([await status('/nothing'), await status('//x/metrics')], [404, 404]);
});

t.test('a failing route or a malformed request harms only itself', async (t) => {
  const { port, get, status } = await start(t, { fallback: () => Promise.reject(new Error('private')) });
  const response = await get('/api/x');
  t.same([response.status, await response.text()], [500, 'internal error\n']);
  for (const text of ['GET * HTTP/1.1\r\nHost: x\r\n\r\n', 'not HTTP\r\n\r\n']) {
    const client = await open(port);
    client.send(Buffer.from(text));
    t.equal(String(await client.readBytes(12)), 'HTTP/1.1 400');
    client.socket.destroy();
  }
  t.equal(await status('/healthz'), 200);
});
