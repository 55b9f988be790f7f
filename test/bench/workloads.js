// Each workload runs `drive` against `subject` and `baseline` in turn. Those with a floor are the headline ones.
import { pgbench, psql } from './drivers.js';

const direct = { name: 'direct', start: (sides) => sides.direct() };
const pgbouncer = (options) => ({ name: 'PgBouncer', start: (sides) => sides.pgbouncer(options) });
const mode = (mode, options) => ({ name: `${mode} mode`, start: (sides) => sides.bindguard({ mode }, options) });
const distant = (mode) => ({ name: `${mode} mode`, start: (sides) => sides.distant({ mode }) });

/** Beside pgbench's own tables. In `jobs`, five tenants have 99% of the rows, and 2,000 have one each. */
export const SETUP = `
  CREATE TABLE advisers (aid int PRIMARY KEY, tid int NOT NULL);
  INSERT INTO advisers SELECT aid, aid % 10 + 1 FROM pgbench_accounts;
  CREATE TABLE events (id int, note text);
  CREATE TABLE jobs (id int PRIMARY KEY, tenant int NOT NULL, payload text);
  INSERT INTO jobs SELECT n, CASE WHEN n <= 2000 THEN n ELSE -(n % 5) END, md5(n::text) FROM generate_series(1, 200000) n;
  CREATE INDEX ON jobs (tenant);
  ANALYZE`;

const JOIN = `\\set aid random(1, 100000)
SELECT a.abalance, b.bbalance, t.tbalance FROM pgbench_accounts a JOIN pgbench_branches b ON b.bid = a.bid
  JOIN advisers v ON v.aid = a.aid JOIN pgbench_tellers t ON t.tid = v.tid WHERE a.aid = :aid;\n`;
/** The branch is also the teller's, which gives the planner more orders to try. */
const WIDER_JOIN = JOIN.replace('t.tid = v.tid', 't.tid = v.tid AND t.bid = b.bid');
const inTransaction = (protocol) =>
  pgbench({ script: `BEGIN;\n${JOIN.repeat(3)}COMMIT;\n`, args: ['-M', protocol], statements: 5 });
const INSERTS = Array.from({ length: 1000 }, (_, n) => `INSERT INTO events VALUES (${n}, 'note ${n}');\n`).join('');
/** A large tenant's newest jobs are best found by the primary key, and a small one's by the other index. */
const SKEWED = `\\set small random(1, 2000)
\\set large random(-4, 0)
SELECT id FROM jobs WHERE tenant = :large ORDER BY id DESC FETCH FIRST ROW ONLY;
SELECT id FROM jobs WHERE tenant = :small ORDER BY id DESC FETCH FIRST ROW ONLY;\n`;
const NEW_SHAPES = `\\set aid random(1, 100000)
\\set n random(1, 1000000000)
SELECT abalance AS c:n FROM pgbench_accounts WHERE aid = :aid;\n`;
/** Generated names leave the parse tree as it is. Here each of eight columns is one of six sorts of constant. */
const SORTS = ['1', '-1', '1.5', 'NULL', 'true', 'false'].map((sort, n) => `WHEN :sort = ${n} THEN ${sort}`).join(' ');
const COLUMNS = [...'abcdefgh'];
const NEW_TREES = `\\set aid random(1, 100000)
${COLUMNS.map((name) => `\\set sort random(0, 5)\n\\set ${name} CASE ${SORTS} END\n`).join('')}
SELECT abalance, :${COLUMNS.join(', :')} FROM pgbench_accounts WHERE aid = :aid;\n`;
const ROWS = Array.from({ length: 100_000 }, (_, n) => `${n}\t${'x'.repeat(90)}\n`).join('');

const prepared = (options) => pgbench({ args: ['-M', 'prepared'], ...options });
const withClients = (clients) => ({
  title: `Point select with literals, ${clients} client${clients > 1 ? 's' : ''}`,
  subject: mode('rewrite'),
  baseline: pgbouncer(),
  drive: pgbench({ clients, warmUp: 1 + Math.floor(clients / 70) }),
});

export const WORKLOADS = {
  prepared: {
    title: 'Point select, prepared',
    subject: mode('block'),
    baseline: pgbouncer(),
    drive: prepared(),
    floor: 0.8,
    goal: 1,
  },
  tls: {
    title: 'Point select, prepared, TLS on both sides',
    subject: mode('block', { tls: true }),
    baseline: pgbouncer({ tls: true }),
    drive: prepared(),
    floor: 0.78,
    goal: 0.9,
  },
  literals: {
    title: 'Point select with literals',
    subject: mode('rewrite'),
    baseline: pgbouncer(),
    drive: pgbench({}),
    floor: 0.9,
    goal: 1.2,
  },
  join: {
    title: '4-table join with literals',
    subject: mode('rewrite'),
    baseline: direct,
    drive: pgbench({ script: JOIN }),
    floor: 1.9,
    goal: 2.5,
  },
  transaction: {
    title: 'BEGIN, three joins, COMMIT, extended',
    subject: mode('rewrite'),
    baseline: direct,
    drive: inTransaction('extended'),
    floor: 1.3,
    goal: 1.7,
  },
  rows: {
    title: 'Result of 100,000 rows',
    subject: mode('rewrite'),
    baseline: pgbouncer(),
    drive: pgbench({ script: 'SELECT * FROM pgbench_accounts;\n', sampling: 1 }),
    floor: 0.9,
    goal: 1,
  },
  'copy-out': {
    title: 'COPY TO of 100,000 rows',
    subject: mode('rewrite'),
    baseline: pgbouncer(),
    drive: psql({ script: "\\copy pgbench_accounts TO '/dev/null'\n", times: 50 }),
    floor: 0.9,
    goal: 1,
  },
  'copy-in': {
    title: 'COPY FROM of 100,000 rows',
    subject: mode('rewrite'),
    baseline: pgbouncer(),
    before: 'TRUNCATE events',
    drive: psql({ script: "\\copy events FROM 'rows'\n", files: { rows: ROWS }, times: 25 }),
    floor: 0.9,
    goal: 1,
  },
  pipeline: {
    title: '1,000 pipelined INSERTs, 1 ms link',
    subject: distant('rewrite'),
    baseline: distant('warn'),
    before: 'TRUNCATE events',
    drive: pgbench({
      script: `\\startpipeline\n${INSERTS}\\endpipeline\n`,
      args: ['-M', 'extended'],
      statements: 1000,
      sampling: 1,
    }),
    floor: 0.8,
    goal: 1.2,
  },
  skew: {
    title: 'Skewed data, bad generic plan',
    subject: mode('rewrite'),
    baseline: mode('warn'),
    drive: pgbench({ script: SKEWED, statements: 2 }),
    floor: 0.9,
    expects: 'bindguard_statement_cache_slow_plans_total',
  },
  shapes: {
    title: 'Every statement a new shape',
    subject: mode('warn'),
    baseline: pgbouncer(),
    drive: pgbench({ script: NEW_SHAPES }),
    floor: 0.4,
    goal: 0.6,
  },

  'wider-join': {
    title: '4-table join with one more condition',
    subject: mode('rewrite'),
    baseline: direct,
    drive: pgbench({ script: WIDER_JOIN }),
  },
  // What a rewriter in C that took no time at all would reach: the client has prepared the statements itself.
  'join-ceiling': {
    title: '4-table join, prepared by the client',
    subject: { ...pgbouncer(), drive: prepared({ script: JOIN }) },
    baseline: direct,
    drive: pgbench({ script: JOIN }),
  },
  'transaction-ceiling': {
    title: 'BEGIN, three joins, COMMIT, prepared by the client',
    subject: { ...pgbouncer(), drive: inTransaction('prepared') },
    baseline: direct,
    drive: inTransaction('extended'),
  },
  connect: {
    title: 'A new connection for each select',
    subject: mode('block'),
    baseline: direct,
    drive: pgbench({ args: ['-C', '-M', 'extended'], sampling: 1 }),
  },
  trees: {
    title: 'Every statement a new parse tree',
    subject: mode('warn'),
    baseline: pgbouncer(),
    drive: pgbench({ script: NEW_TREES }),
  },
  'shapes-rewrite': {
    title: 'Every statement a new shape, rewritten',
    subject: mode('rewrite'),
    baseline: pgbouncer(),
    drive: pgbench({ script: NEW_SHAPES }),
  },
  'warn-join': {
    title: '4-table join with literals, not rewritten',
    subject: mode('warn'),
    baseline: direct,
    drive: pgbench({ script: JOIN }),
  },
  'clients-1': withClients(1),
  'clients-100': withClients(100),
  'clients-1000': withClients(1000),
};
