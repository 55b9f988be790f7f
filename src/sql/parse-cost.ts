/** Tells the keys that the main thread can parse within a few milliseconds, and so without holding up other connections. */
import { is, type Token, tokenize } from './tokens.js';

export const INLINE_KEY_BYTES = 4 * 1024;
const INLINE_TOKENS = 1200;
/** A token that the grammar only repeats costs less, since it is not analysed again. */
const INLINE_REPEATED_TOKENS = 10_000;
const MAY_ASSIGN_ROW = /\)(?:\s|\0[ch])*=/;

/**
 * At most how often the tree holds any one token. For `SET (a, b) = source` the grammar repeats the source under each
 * column, and the source may hold another such list.
 */
function mostCopies(tokens: readonly Token[]): number {
  const open: { readonly mayBeColumns: boolean; items: number }[] = [];
  let copies = 1;
  tokens.forEach((token, index) => {
    if (is(token, '('))
      open.push({ mayBeColumns: is(tokens[index - 1], 'set') || is(tokens[index - 1], ','), items: 1 });
    else if (is(token, ',') && open.length > 0) open[open.length - 1].items++;
    else if (is(token, ')')) {
      const list = open.pop();
      if (list?.mayBeColumns && is(tokens[index + 1], '=')) copies *= list.items;
    }
  });
  return copies;
}

export function isQuickToParse(key: string): boolean {
  if (key.length > INLINE_KEY_BYTES) return false;
  if (key.length <= INLINE_TOKENS && !MAY_ASSIGN_ROW.test(key)) return true;
  const tokens = tokenize(key);
  return tokens.length <= INLINE_TOKENS && tokens.length * mostCopies(tokens) <= INLINE_REPEATED_TOKENS;
}
