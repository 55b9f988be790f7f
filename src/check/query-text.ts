/** What can be told from a query's text without a grammar, as drivers and providers tell it. */

const STRING_OR_COMMENT = /'[^']*'?|"[^"]*"|--[^\n]*|\/\*[^]*?(?:\*\/|$)|(?<![\w$])(\$[A-Za-z_]*\$)[^]*?(?:\1|$)/g;

/** Turns each character of a string into `'`, of a quoted name into `"`, and of a comment into a space. */
export const masked = (text: string): string =>
  text.replace(STRING_OR_COMMENT, (found) =>
    (found[0] === '"' ? '"' : "'$".includes(found[0]) ? "'" : ' ').repeat(found.length),
  );

const QUERY_START = new RegExp(
  `^[\\s(]*(?:${[
    String.raw`select\b[^]*\bfrom\b`,
    String.raw`select\s+[\w.]+\(`,
    String.raw`(?:insert|merge)\s+into\s`,
    String.raw`update\s+\S+\s+(?:\w+\s+){0,2}set\s`,
    String.raw`delete\s+from\s`,
    String.raw`(?:from|delete)\s+\S+\s+(?:\w+\s+){0,2}(?:where|join|order\s+by)\s`,
    String.raw`with\s+(?:recursive\s+)?\w+\s*(?:\(|as\s*\()`,
    String.raw`(?:\{\s*(?:\?\s*=\s*)?)?call\s+[\w.]+\s*\(`,
    String.raw`(?:create|alter|drop|truncate)\s+(?:table|index|schema|sequence|view|database|role|user)\s`,
  ].join('|')})`,
  'i',
);

/** Whether the text begins as a statement of SQL or JPQL does. Some prose does too. */
export const looksLikeQuery = (text: string): boolean => QUERY_START.test(masked(text).trimStart());

export interface Parameter {
  /** Its name, or its number in digits. A bare `?` has the number of its place. */
  readonly key: string;
  readonly style: ':name' | '?1' | '?' | '#name';
  readonly at: number;
}

/** `??` and `\?` escape the operator, and `#name` is EclipseLink's parameter. The colon of a cast or slice is none. */
const PARAMETER = /\?\?|\\\?|\?(\d*)|(?<![:\\\p{L}\d_])([:#])([\p{L}_][\p{L}\d_$]*)/gu;

/** The parameters of a text in which strings and comments are masked. */
export function findParameters(text: string): Parameter[] {
  let bare = 0;
  return [...text.matchAll(PARAMETER)].flatMap(({ 0: found, 1: digits, 2: sign, 3: name, index: at }): Parameter[] => {
    if (found === '??' || found === '\\?') return [];
    if (sign) return [{ key: name, style: sign === ':' ? ':name' : '#name', at }];
    return [digits ? { key: String(Number(digits)), style: '?1', at } : { key: String(++bare), style: '?', at }];
  });
}
