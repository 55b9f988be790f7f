// What those who trace statements rely on: the application's name, and comments that reach the server.
import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { connect, errorOf, rowsOf } from '../support/wire.js';

const postgres = await startPostgres({
  settings: { log_statement: 'all', log_parameter_max_length: 0 },
  setup: 'CREATE TABLE t (id int, a int); INSERT INTO t VALUES (1, 10), (2, 20)',
});
t.teardown(postgres.destroy);
const SQL = 'SELECT id FROM t WHERE a = 20';

async function open(t, config, parameters) {
  const proxy = await startProxy({ upstream: postgres.url, ...config });
  const app = await connect(proxy.port, parameters);
  t.teardown(() => app.close().then(proxy.stop));
  return { app, proxy };
}

t.test('SET application_name changes the label, and no override', async (t) => {
  const overrides = [{ match: { application: 'migrations' }, mode: 'off' }];
  const { app, proxy } = await open(t, { mode: 'block', overrides }, { application_name: 'café' });
  const refusals = (application) => proxy.metric('bindguard_violations_total', { action: 'block', application });
  await app.query(SQL);
  await app.query("SET application_name = 'migrations'");
  t.equal(errorOf(await app.query(SQL))?.code, '42501');
  await app.query('RESET application_name');
  await app.query(SQL);
  t.same([await refusals('café'), await refusals('migrations')], [2, 1]);
});

t.test('keep_comments leaves comments in lifted statements', async (t) => {
  const { app, proxy } = await open(t, { mode: 'rewrite' });
  const hits = () => proxy.metric('bindguard_statement_cache_hits_total');
  const send = async (comment) => {
    const from = postgres.log().length;
    const before = await hits();
    for (let call = 0; call < 5; call++) {
      const sql = `-- lead\nSELECT id FROM t WHERE a IN (1, 2, 20 /* last */) -- why\n ${comment(call)}`;
      t.same(rowsOf(await app.query(sql)), [['2']]);
    }
    return { log: postgres.log().slice(from), hits: (await hits()) - before };
  };
  const traced = (call) => `/*traceparent='${call}'*/`;

  const dropped = await send(traced);
  t.notMatch(dropped.log, 'traceparent');
  t.equal(dropped.hits, 3);

  t.ok(await proxy.reload({ keep_comments: true }));
  const unique = await send(traced);
  t.match(unique.log, /-- lead[^]*IN \(\$1[^]*traceparent='4'/);
  t.equal(unique.hits, 0, 'a comment that never repeats is never cached');
  const steady = await send(() => "/*action='show'*/");
  t.match(steady.log, "action='show'");
  t.equal(steady.hits, 3);
});
