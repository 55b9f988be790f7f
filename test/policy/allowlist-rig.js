import { parseAllowlist } from '../../dist/config/allowlist-file.js';
import { configSchema } from '../../dist/config/schema.js';
import { DEFAULT_DIALECT, encode } from '../../dist/sql/dialect.js';
import { loadParser } from '../../dist/sql/parser.js';
import { Reader } from '../../dist/sql/reader.js';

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
