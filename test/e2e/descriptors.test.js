import t from 'tap';
import { DescriptorBudget } from '../../dist/server/descriptors.js';
import { startPostgres } from '../support/postgres.js';
import { CLI, launch } from '../support/proxy.js';
import { until } from '../support/util.js';
import { connect, msg, open, rowsOf } from '../support/wire.js';

t.setTimeout(300_000);
const LIMIT = 200;
const postgres = await startPostgres({ settings: { max_connections: 2 * LIMIT } });
t.teardown(postgres.destroy);
const answers = async (client) => rowsOf(await client.query('SELECT true')).length === 1;
const linuxOnly = { skip: process.platform !== 'linux' && 'the limit is known on Linux only' };

async function startLimited(t, workers) {
  const flags = ['--upstream', postgres.url, '--listen', '0', '--admin', '0', '--workers', `${workers}`];
  // Loading modules opens many files at once, so the limit must leave room for that.
  const script = `ulimit -n ${LIMIT} && exec "$@"`;
  const { child, output } = launch('sh', ['-c', script, 'sh', process.execPath, CLI, 'serve', ...flags]);
  t.teardown(() => child.kill('SIGKILL'));
  const portOf = async (name) => {
    const announced = () => new RegExp(`"${name}":"[\\d.]+:(\\d+)"`).exec(output.stdout);
    await until(() => announced() || child.exitCode !== null);
    if (!announced()) throw new Error(output.stdout + output.stderr);
    return Number(announced()[1]);
  };
  return { port: await portOf('listen'), adminPort: await portOf('admin'), output };
}

const statusOf = async (port, route) => (await fetch(`http://127.0.0.1:${port}${route}`)).status;
const recovers = async (port) => answers(await until(() => connect(port).catch(() => undefined)));

t.test('the limit that the hint names is enough', async (t) => {
  for (const sessions of [1, 9, 100, 1000, 10_000])
    t.ok(new DescriptorBudget(DescriptorBudget.limitFor(sessions)).sessions >= sessions);
});

for (const workers of [1, 2]) {
  t.test(`workers: ${workers}; clients are refused before the open files run out`, linuxOnly, async (t) => {
    const { port, adminPort, output } = await startLimited(t, workers);
    const sessions = [];
    while (sessions.length < workers * new DescriptorBudget(LIMIT).sessions) sessions.push(await connect(port));
    await t.rejects(connect(port), {
      code: '53300',
      message: /^bindguard: .*200 open files/,
      hint: /ulimit -n to \d+/,
    });

    const silent = [];
    while (silent.length < LIMIT * workers) silent.push(await open(port));
    t.match(await silent.at(-1).readToEnd(), [{ code: '53300' }]);
    t.equal(await statusOf(adminPort, '/metrics'), 200);
    t.notOk((await Promise.all(sessions.map(answers))).includes(false));

    for (const client of [...silent, sessions[0]]) client.socket.destroy();
    t.ok(await recovers(port));
    t.notMatch(output.stdout, /worker-died/);
  });

  t.test(`workers: ${workers}; if they run out anyway, open connections go on and service resumes`, async (t) => {
    const { port, adminPort } = await startLimited(t, workers);
    const early = await connect(port);
    const crowd = [];
    while (crowd.length < 2 * LIMIT) crowd.push(await open(adminPort));
    await crowd.at(-1).closed;
    const late = await open(port);
    late.send(msg.gssRequest());
    t.equal(await late.readBytes(1), undefined, 'a new client is dropped');
    t.ok(await answers(early));
    for (const client of crowd) client.socket.destroy();
    t.ok(await recovers(port));
    t.equal(await statusOf(adminPort, '/metrics'), 200);
  });
}
