/** Parses a key either as it is written or with its placeholders mended, whichever its author meant. */
import { classifyStatement } from './commands.js';
import type { Parsed } from './parser.js';
import { findBareLists, findPlaceholders, mayNeedRepair } from './placeholders.js';
import type { Edit, Placeholder, Unparsable } from './shape.js';
import { type Token, tokenize } from './tokens.js';

export type Parse = (tokens: readonly Token[], edits: readonly Edit[]) => Parsed | Unparsable;

/** One way to read the tokens of a key. */
export interface Reading {
  readonly tokens: readonly Token[];
  readonly styles: readonly Placeholder[];
  readonly bareLists: readonly Edit[];
  readonly parsed: Parsed | Unparsable;
}

/**
 * Decides whether `?`, `:name` and the like are placeholders. Some texts parse either way: `id=?1` is also valid SQL,
 * with an operator `=?`. We take them for placeholders if that gives a statement which can have parameters, or if the
 * text does not parse as written.
 */
export function chooseReading(key: string, parse: Parse): Reading {
  const written = tokenize(key);
  const asWritten = (): Reading => ({
    tokens: written,
    styles: [],
    bareLists: [],
    parsed: parse(written, []),
  });
  if (!mayNeedRepair(written)) return asWritten();
  const { tokens, styles } = findPlaceholders(key, written);
  const bareLists = findBareLists(tokens);
  const foreign = styles.some(({ style }) => style !== '$1');
  if (!foreign && bareLists.length === 0) return asWritten();
  const repaired = { tokens, styles: foreign ? styles : [], bareLists, parsed: parse(tokens, bareLists) };
  if (
    !('reason' in repaired.parsed) &&
    repaired.parsed.statements.some(({ nodes }) => classifyStatement(nodes, 0).body)
  )
    return repaired;
  const plain = asWritten();
  return 'reason' in plain.parsed ? repaired : plain;
}
