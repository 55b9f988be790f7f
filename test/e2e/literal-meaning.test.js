import t from 'tap';
import { startPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { connect, errorOf } from '../support/wire.js';

const postgres = await startPostgres({
  setup: `
    CREATE TYPE pair AS (span interval minute, n int);
    CREATE FUNCTION span_of(p pair) RETURNS interval RETURN p.span;
    CREATE TABLE t (a int, span interval minute);
    INSERT INTO t VALUES (1)`,
});
t.teardown(postgres.destroy);
const proxy = await startProxy({ upstream: postgres.url, mode: 'rewrite' });
t.teardown(proxy.stop);

/** Enough to be cached, and then to get a generic plan. */
const RUNS = 9;

async function compare(t, statements) {
  const [direct, proxied] = await Promise.all([connect(postgres.port), connect(proxy.port)]);
  for (const sql of statements) {
    const wanted = await direct.query(sql);
    t.equal(errorOf(wanted), undefined);
    const got = [];
    while (got.length < RUNS) got.push(await proxied.query(sql));
    t.strictSame(got, Array(RUNS).fill(wanted), sql);
  }
  await Promise.all([direct.close(), proxied.close()]);
}

t.test('an interval takes its unit through an array, a row or a collation', (t) =>
  compare(t, [
    `SELECT ARRAY['5']::interval minute[] FROM t`,
    `SELECT ARRAY[['5']]::interval minute[] FROM t`,
    `SELECT ARRAY[ROW('5', 1)]::pair[] FROM t`,
    `SELECT span_of(ROW('5', 1)) FROM t`,
    `SELECT span_of(p => ROW('5', 1)) FROM t`,
    `SELECT ('5' COLLATE "C")::interval minute FROM t`,
  ]),
);

t.test('a moment from which a key is computed is read anew', (t) =>
  compare(t, [`SELECT jsonb_build_object(now()::text, a) ->> 'now'::timestamptz::text FROM t WHERE a = 1`]),
);

t.test('a grouping expression is found under a cast that changes nothing', (t) =>
  compare(t, [
    'SELECT a::int + 1 FROM t GROUP BY ROLLUP (a, a + 1) ORDER BY 1',
    'SELECT a + 1 FROM t GROUP BY ROLLUP (a, (a + 1)::int) ORDER BY 1',
  ]),
);
