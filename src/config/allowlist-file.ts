import { z } from 'zod';
import { compileConstant, Constants } from '../policy/allowlist/constants.js';
import { compileEntry, type WrittenEntry } from '../policy/allowlist/entry.js';
import { EntryList } from '../policy/allowlist/list.js';
import { EntryError } from '../policy/allowlist/template.js';
import { printable } from '../printable.js';
import { sha256 } from '../sha256.js';
import { UserError } from './errors.js';
import { readText } from './read-text.js';
import { MiB } from './units.js';
import { validate } from './validate.js';
import { parseYaml } from './yaml-file.js';

export const MAX_ALLOWLIST_BYTES = 16 * MiB;
const MAX_REPORTED = 10;

const entrySchema = z.strictObject({
  name: z.string().trim().min(1),
  description: z.string().nullish(),
  origin: z.string().nullish(),
  sql: z.string().min(1),
  constants: z.record(z.string(), z.array(z.string()).min(1)).optional(),
  accept_inline: z.array(z.string().trim()).optional(),
  quoted: z.array(z.string().trim()).optional(),
  any_literal: z.array(z.string().trim()).optional(),
  comments: z.boolean().optional(),
  rewrite: z.boolean().optional(),
  cache: z.boolean().optional(),
});

const constantSchema = z.strictObject({
  sql: z.string().min(1),
  description: z.string().nullish(),
  origin: z.string().nullish(),
});

/** `version` is required, so a file that a failed write has emptied is an error. */
const fileSchema = z.strictObject({
  version: z.literal([1, 2], 'this bindguard reads versions 1 and 2 only'),
  constants: z.array(constantSchema).optional(),
  statements: z.array(entrySchema),
});

/** In unquoted YAML, the operators `#>`, `#>>` and `#-` start a comment, and what is left may still be sound SQL. */
const CUT_SHORT = /^[ -]*sql: +[^\s'"|>].* #(>|- )/im;

const CURLY_QUOTES = /[\u2018\u2019\u201c\u201d]/;

export interface AllowlistLimits {
  readonly statement_depth: number;
}

/** `file` is for errors. `loadParser` must have resolved. */
export function parseAllowlist(text: string, file: string, limits: AllowlistLimits): EntryList {
  const { data, locate } = parseYaml(text, file, fileSchema);
  const { version, constants = [], statements } = validate(fileSchema, data, locate);
  if (version === 1 && constants.length > 0) {
    throw new UserError(`${locate(['constants'])}: a list of constants needs version: 2`);
  }
  const cut = CUT_SHORT.exec(text);
  if (cut) {
    const line = text.slice(0, cut.index).split('\n').length;
    throw new UserError(`${file}:${line}: YAML takes the # for a comment; write "sql: |" and the SQL on the next line`);
  }

  const faults: string[] = [];
  /** Compiles the items of a section, and notes the first few faults. */
  const compileAll = <T extends { sql: string }, U>(
    section: string,
    items: readonly T[],
    label: (item: T) => string,
    compile: (item: T, index: number) => U,
  ) =>
    items.flatMap((item, index) => {
      try {
        return faults.length > MAX_REPORTED ? [] : [compile(item, index)];
      } catch (error) {
        if (!(error instanceof EntryError)) throw error;
        const curly =
          error.field === 'sql' && CURLY_QUOTES.test(item.sql) ? '; SQL needs straight quotes, not curly ones' : '';
        const fault = `${locate([section, index, error.field])}: ${error.field} of ${label(item)}: ${error.message}${curly}`;
        faults.push(faults.length === MAX_REPORTED ? 'and more' : fault);
        return [];
      }
    });
  const maxDepth = limits.statement_depth;
  const listed = compileAll(
    'constants',
    constants,
    () => 'a constant',
    (item) => compileConstant(item, maxDepth),
  );
  const firstWithName = new Map<string, number>();
  const nameOf = ({ name }: WrittenEntry) => JSON.stringify(name.slice(0, 80));
  const entries = compileAll('statements', statements, nameOf, (written, index) => {
    const first = firstWithName.get(written.name);
    if (first !== undefined) throw new EntryError('name', `it is taken, at ${locate(['statements', first, 'name'])}`);
    firstWithName.set(written.name, index);
    return compileEntry(written, { maxDepth, version });
  });
  if (faults.length > 0) throw new UserError(faults.map(printable).join('\n'));
  return new EntryList(entries, new Constants(listed.flat()), version, sha256(text, 'hex').slice(0, 16));
}

/** Throws a UserError with the file, the line and the cause of each mistake. `loadParser` must have resolved. */
export const loadAllowlist = (file: string, limits: AllowlistLimits): EntryList =>
  parseAllowlist(readText(file, MAX_ALLOWLIST_BYTES), file, limits);
