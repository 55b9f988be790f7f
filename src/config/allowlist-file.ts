import { z } from 'zod';
import { compileEntry, type Entry, EntryError } from '../policy/allowlist/entry.js';
import { EntryList } from '../policy/allowlist/list.js';
import { printable } from '../printable.js';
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
  sql: z.string().min(1),
  constants: z.record(z.string(), z.array(z.string()).min(1)).optional(),
  accept_inline: z.array(z.string().trim()).optional(),
  rewrite: z.boolean().optional(),
  cache: z.boolean().optional(),
});

/** `version` is required, so a file that a failed write has emptied is an error. */
const fileSchema = z.strictObject({
  version: z.literal(1, 'this bindguard reads version 1 only'),
  statements: z.array(entrySchema),
});

/** In unquoted YAML, the operators `#>`, `#>>` and `#-` start a comment, and what is left may still be sound SQL. */
const CUT_SHORT = /^[ -]*sql: +[^\s'"|>].* #(>|- )/im;

export interface AllowlistLimits {
  readonly statement_depth: number;
}

/** `file` is for errors. `loadParser` must have resolved. */
export function parseAllowlist(text: string, file: string, limits: AllowlistLimits): EntryList {
  const { data, locate } = parseYaml(text, file, fileSchema);
  const { statements } = validate(fileSchema, data, locate);
  const cut = CUT_SHORT.exec(text);
  if (cut) {
    const line = text.slice(0, cut.index).split('\n').length;
    throw new UserError(`${file}:${line}: YAML takes the # for a comment; write "sql: |" and the SQL on the next line`);
  }

  const entries: Entry[] = [];
  const faults: string[] = [];
  const firstWithName = new Map<string, number>();
  for (const [index, written] of statements.entries()) {
    try {
      const first = firstWithName.get(written.name);
      if (first !== undefined) throw new EntryError('name', `it is taken, at ${locate(['statements', first, 'name'])}`);
      firstWithName.set(written.name, index);
      entries.push(compileEntry(written, limits.statement_depth));
    } catch (error) {
      if (!(error instanceof EntryError)) throw error;
      if (faults.length === MAX_REPORTED) {
        faults.push('and more');
        break;
      }
      const name = JSON.stringify(written.name.slice(0, 80));
      faults.push(`${locate(['statements', index, error.field])}: ${error.field} of ${name}: ${error.message}`);
    }
  }
  if (faults.length > 0) throw new UserError(faults.map(printable).join('\n'));
  return new EntryList(entries);
}

/** Throws a UserError with the file, the line and the cause of each mistake. `loadParser` must have resolved. */
export const loadAllowlist = (file: string, limits: AllowlistLimits): EntryList =>
  parseAllowlist(readText(file, MAX_ALLOWLIST_BYTES), file, limits);
