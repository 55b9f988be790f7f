import { parseAllowlist } from '../../dist/config/allowlist-file.js';
import { configSchema } from '../../dist/config/schema.js';
import { NEW_ALLOWLIST, withAdditions } from '../../dist/learn/edit.js';
import { Learner } from '../../dist/learn/learn.js';
import { QUERY_USE } from '../../dist/policy/rule.js';
import { BIT, judge } from '../../dist/policy/verdict.js';
import { DEFAULT_DIALECT, encode } from '../../dist/sql/dialect.js';
import { loadParser } from '../../dist/sql/parser.js';
import { Reader } from '../../dist/sql/reader.js';
import { buildStatistics } from '../../dist/telemetry/statistics/build.js';
import { StatementTable } from '../../dist/telemetry/statistics/table.js';
import { Tally } from '../../dist/telemetry/tally.js';

await loadParser();

export const { limits } = configSchema.parse({});
export const reader = new Reader(limits);

/** A short statement, as a UTF8 client sends it. */
export const read = (sql) => reader.read(encode(sql), DEFAULT_DIALECT);

export const parse = (text) => parseAllowlist(text, 'allow.yaml', limits);

/** An allowlist of entries, each given as its SQL or as its fields. */
export const listOf = (...entries) =>
  parse(
    JSON.stringify({
      version: 1,
      statements: entries.map((entry, at) => ({ name: `e${at}`, ...(entry.sql ? entry : { sql: entry }) })),
    }),
  );

export const times = (count, sql) => Array.from({ length: count }, (_, n) => (sql instanceof Function ? sql(n) : sql));

/** The statistics that a proxy has after this traffic. */
export async function observe(traffic, { learn = true, failed = false, blocked = 0, undecided = false } = {}) {
  const config = configSchema.parse({ learn });
  const table = new StatementTable(config, new Tally());
  const sender = { user: 'app', database: 'app', application: '', client: '' };
  for (const statement of traffic.map(read)) {
    const broken = judge(statement, QUERY_USE, BIT.unparsable);
    table.observe({ statement, broken, blocked, mended: 0, failed, seconds: 0 }, sender, performance.now());
  }
  return buildStatistics([await table.record()], { id: 'a', since: 0, config, key: table.key }, undecided);
}

/** What `bindguard learn` makes of this traffic. `known` is the text of a version 2 file. */
export async function learn(traffic, { known = NEW_ALLOWLIST, acceptConstants, ...options } = {}) {
  const { statements } = await observe(traffic, { ...options, undecided: acceptConstants });
  const results = new Learner(parse(known), { ...options, maxDepth: limits.statement_depth }).learn(statements);
  const constants = results.flatMap((result) => result.constants);
  const entries = results.flatMap(({ entry }) => entry ?? []);
  const text = withAdditions(known, constants, entries);
  return { results, constants: constants.map(({ sql }) => sql), entries, text, list: parse(text) };
}

/** Whether the statement, given as SQL or as read, breaks a rule under an allowlist. */
export function breaks(rule, allowlist, sql) {
  const statement = typeof sql === 'string' ? read(sql) : sql;
  return judge(statement, { ...QUERY_USE, allowlist, listing: allowlist.match(statement) }, BIT[rule]) !== 0;
}
