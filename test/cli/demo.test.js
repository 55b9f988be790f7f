import fs from 'node:fs';
import t from 'tap';
import { startInTerminal } from '../support/demo.js';
import { startPostgres } from '../support/postgres.js';
import { CLI } from '../support/proxy.js';
import { until } from '../support/util.js';
import { connect, errorOf, noticesOf, open, rowsOf } from '../support/wire.js';

const demo = (t, ...args) => startInTerminal(t, process.execPath, [CLI, 'demo', ...args]);

t.test('what it says to try works, and Ctrl-C leaves nothing', async (t) => {
  const { port, upstreamPort, output, exited, signal, leftovers } = await demo(t);
  await until(() => output.stdout.includes('Ctrl-C'));
  const tried = {};
  for (const [, application_name = '', sql] of output.stdout.matchAll(
    /psql \S+?(?:application_name=(\w+)")? -c "(.*)"/g,
  )) {
    const name = /ILIKE/.test(sql) ? (/ OR /.test(sql) ? 'injection' : 'search') : application_name;
    tried[name] = await (await connect(port, { application_name })).query(sql);
  }
  t.match(rowsOf(tried['']), [{ 1: 'A123' }]);
  t.match(noticesOf(tried['']), [{ message: 'bindguard: inline-literal' }]);
  t.match(errorOf(tried.block), { message: 'bindguard: inline-literal' });
  t.strictSame(rowsOf(tried.rewrite), rowsOf(tried['']));
  t.strictSame([rowsOf(tried.search), noticesOf(tried.search)], [[['A123']], []]);
  t.match(errorOf(tried.injection), { message: 'bindguard: injected-sql' });

  const readme = fs.readFileSync(new URL('../../README.md', import.meta.url), 'utf8');
  const shown = [...readme.matchAll(/^\$ psql -At -c "(.*)"\n(?:ERROR: {2})?(.*)/gm)];
  const client = await connect(port, { application_name: 'block' });
  t.equal(shown.length, 3);
  for (const [, sql, answer] of shown) {
    const replies = await client.query(sql);
    t.equal(errorOf(replies)?.message ?? rowsOf(replies)[0][0], answer, 'as in the README');
  }

  t.equal(leftovers().length, 1);
  signal('SIGINT');
  t.equal((await exited).code, 0);
  t.same(leftovers(), []);
  await t.rejects(open(upstreamPort), { code: 'ECONNREFUSED' });
});

for (const name of ['SIGHUP', 'SIGKILL']) {
  t.test(`${name} leaves nothing either`, async (t) => {
    const { upstreamPort, signal, leftovers } = await demo(t);
    t.equal(leftovers().length, 1);
    signal(name);
    await until(() => leftovers().length === 0);
    await t.rejects(open(upstreamPort), { code: 'ECONNREFUSED' });
  });
}

t.test("--upstream uses the user's database, and adds nothing to it", async (t) => {
  const postgres = await startPostgres();
  const { rows, leftovers } = await demo(t, '--upstream', postgres.url);
  t.same(await rows("SELECT inet_server_port(), to_regclass('employees')"), [[String(postgres.port), null]]);
  t.same(leftovers(), []);
});
