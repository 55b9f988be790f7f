/**
 * Finds characters that cannot be seen, such as a no-break space pasted from a web page. The server takes each character
 * beyond ASCII for a letter, so such a one joins the words beside it into one name.
 */
import { decode } from './dialect.js';
import type { Invisible } from './shape.js';
import { type Token, tokenize } from './tokens.js';

const INVISIBLE = /(?![ \t\n\r\f\v])[\p{Z}\p{Cc}\p{Default_Ignorable_Code_Point}]/gu;
/** The most tokens that usually lie between such a character and the place where the grammar gives up. */
const NEAR = 2;

/** The first invisible character in a word, given as a byte string that starts at the offset `at`. */
export function invisibleIn(word: string, at: number, encoding: string): Invisible | undefined {
  const offset = word.search(/[^ -~]/);
  const character = offset < 0 ? undefined : decode(word, encoding).match(INVISIBLE)?.[0];
  return character === undefined ? undefined : { codePoint: character.codePointAt(0)!, at: at + offset };
}

export const invisibleInToken = ({ type, text, start }: Token, encoding: string): Invisible | undefined =>
  type === 'word' || type === 'symbol' ? invisibleIn(text, start, encoding) : undefined;

/**
 * The invisible character that caused the syntax error at `errorAt`: one just before the error, or one without which
 * the parser gets further. `failsAt` parses tokens, and gives the offset of their error.
 */
export function findInvisibleCause(
  tokens: readonly Token[],
  errorAt: number,
  encoding: string,
  failsAt: (tokens: readonly Token[]) => number,
): Invisible | undefined {
  const before = tokens.filter(({ start }) => start <= errorAt);
  const index = before.findLastIndex((token) => invisibleInToken(token, encoding));
  if (index < 0) return undefined;
  const invisible = invisibleInToken(tokens[index], encoding);
  if (errorAt <= tokens[Math.min(index + NEAR, before.length - 1)].start) return invisible;
  const withSpaces = tokens.flatMap((token) =>
    invisibleInToken(token, encoding)
      ? tokenize(decode(token.text, encoding).replace(INVISIBLE, ' ')).map((part) => ({
          ...part,
          start: token.start,
          end: token.end,
        }))
      : token,
  );
  return failsAt(withSpaces) > errorAt ? invisible : undefined;
}
