import { once } from 'node:events';
import net from 'node:net';
import t from 'tap';
import { manifest } from '../../dist/manifest.js';
import { runCli } from '../support/proxy.js';
import { freePort, scratch } from '../support/util.js';

t.test('--version and --help', async (t) => {
  t.has(await runCli(['--version']), { code: 0, stdout: `${manifest.version}\n` });
  const { code, stdout } = await runCli(['--help']);
  t.equal(code, 0);
  const commands = [...stdout.matchAll(/^ {2}(\w+) \[options\]/gm)].map((match) => match[1]);
  t.has(commands, ['serve']);
  for (const command of commands) t.match((await runCli([command, '--help'])).stdout, /Examples?:\n/, command);
  t.match(await runCli(['serv']), { code: 1, stderr: /Did you mean serve/ });
});

t.test('a mistake stops start-up with one plain line', async (t) => {
  const taken = net.createServer().listen(0, '127.0.0.1');
  await once(taken, 'listening');
  t.teardown(() => taken.close());
  const address = `127.0.0.1:${taken.address().port}`;
  const cwd = scratch({ 'typo.yaml': '\nmdoe: block', 'tls.yaml': 'tls: { cert: none.crt, key: none.key }' });
  const base = ['serve', '--upstream', `127.0.0.1:${await freePort()}`, '--listen', '0', '--admin', '0'];
  for (const [args, message] of [
    [['-c', 'typo.yaml'], /typo.yaml:2: unknown key "mdoe"; did you mean "mode"\?/],
    [['-c', 'none.yaml'], /cannot read none.yaml: no such file/],
    [['-c', 'tls.yaml'], /none.crt: no such file/],
    [['--listen', address], /already in use; choose another address with --listen/],
    [['--admin', address], /already in use; choose another address with --admin/],
  ]) {
    const stderr = new RegExp(`^bindguard: .*${message.source}\n$`);
    t.match(await runCli([...base, ...args], { cwd }), { code: 1, stderr }, args.join(' '));
  }
});
