import { unreadableShape } from '../sql/unreadable.js';
import { DEFAULT_DIALECT, encode } from '../sql/dialect.js';
import { Kind, lex } from '../sql/lexer.js';
import { unreadable } from '../sql/reader.js';
import type { Placeholder, PlaceholderStyle } from '../sql/shape.js';
import type { Statement } from '../sql/statement.js';
import { is, type Token, tokenize } from '../sql/tokens.js';
import { mixedStyles, quotedPlaceholder } from './findings.js';
import type { Finding } from './source.js';

/** Java's suffixes, as in 10L, which the SQL lexer would refuse. */
const SUFFIXED_NUMBER = /(?<![\w$\x80-\uffff])(\d+(?:\.\d*)?(?:e[-+]?\d+)?)(bd|bi|[lfd])\b/gi;
const CLAUSES = new Set(['select', 'from', 'where', 'having', 'set', 'values', 'by']);
const COUNTS = ['escape', 'limit', 'offset', 'first', 'next'];
const AFTER_KEY = [',', ')', ';', ':', '?', 'asc', 'desc', 'nulls', 'limit', 'offset', 'fetch'];
/** Functions whose first argument is not data, and Hibernate's cast types that take modifiers. */
const NAMING = new Set(['count', 'function', 'operator', 'sql']);
const SIZED_TYPES = new Set(['string', 'bigdecimal', 'biginteger']);

/** A query of a properties file may be SQL, where `?` before a string or a parameter, and `??`, test for a JSON key. */
const isJsonOperator = ({ text }: Token, next: Token | undefined) =>
  text.endsWith('??') || next?.type === 'literal' || is(next, ':');

function findParameters(tokens: readonly Token[]): { styles: Placeholder[]; numbers: Map<number, number> } {
  const styles: Placeholder[] = [];
  const numbers = new Map<number, number>();
  const note = (style: PlaceholderStyle, at: number) =>
    styles.some((known) => known.style === style) || styles.push({ style, at });
  tokens.forEach((token, index) => {
    const next = tokens[index + 1]?.start === token.end ? tokens[index + 1] : undefined;
    if (is(token, ':') && next?.type === 'word') note(':name', token.start);
    if (token.type !== 'operator' || !token.text.endsWith('?')) return;
    if (next?.type !== 'digits' && isJsonOperator(token, tokens[index + 1])) return;
    note(next?.type === 'digits' ? '?1' : '?', token.end - 1);
    if (next?.type === 'digits' && !numbers.has(Number(next.text))) numbers.set(Number(next.text), token.end - 1);
  });
  return { styles, numbers };
}

function findGap(numbers: ReadonlyMap<number, number>): Finding | undefined {
  const hint = 'Number the parameters ?1, ?2, ?3 and so on, and skip none.';
  const zeroAt = numbers.get(0);
  if (zeroAt !== undefined) return { rule: 'parameter-gap', message: 'there is no parameter ?0', hint, at: zeroAt };
  const sorted = [...numbers].sort(([a], [b]) => a - b);
  const gap = sorted.findIndex(([number], index) => number !== index + 1);
  if (gap < 0) return undefined;
  const [highest, at] = sorted[sorted.length - 1];
  return { rule: 'parameter-gap', message: `the statement uses ?${highest} but not ?${gap + 1}`, hint, at };
}

/** The first parameter that is a whole key of an ORDER BY. */
function findParameterKey(tokens: readonly Token[]): Finding | undefined {
  /** For each open parenthesis, whether an ORDER BY is being read inside it. */
  const sorts = [false];
  for (const [index, token] of tokens.entries()) {
    if (is(token, '(')) sorts.push(false);
    else if (is(token, ')') && sorts.length > 1) sorts.pop();
    else if (is(token, 'by')) sorts[sorts.length - 1] = is(tokens[index - 1], 'order');
    else if (is(token, 'limit') || is(token, 'select')) sorts[sorts.length - 1] = false;
    if (!sorts.at(-1) || !(is(token, 'by') || is(token, ','))) continue;
    const [sign, name] = [tokens.at(index + 1), tokens.at(index + 2)];
    if (!sign || !(is(sign, ':') || is(sign, '?'))) continue;
    const hasName = name?.start === sign.end && (name.type === 'word' || name.type === 'digits');
    const after = tokens.at(index + (hasName ? 3 : 2));
    if (after && !AFTER_KEY.some((word) => is(after, word))) continue;
    const hint = 'A parameter is a value, and never a name. Choose what to sort by in the code, from a fixed list.';
    const message = 'the parameter is the same for every row, so it does not sort them';
    return { rule: 'parameter-as-name', message, hint, at: sign.start };
  }
  return undefined;
}

/** The literals that are data. JPQL is not PostgreSQL's grammar, so their neighbours decide, and no parse tree. */
function findData(tokens: readonly Token[]): Token[] {
  /** For each open parenthesis, the word before it and the clause that is being read inside it. */
  const frames = [{ opener: '', clause: '' }];
  const inserts = is(tokens[0], 'insert');
  return tokens.filter((token, index) => {
    const [before, after] = [tokens[index - 1], tokens[index + 1]] as (Token | undefined)[];
    const frame = frames[frames.length - 1];
    if (is(token, '(')) frames.push({ opener: before?.type === 'word' ? before.text : '', clause: '' });
    else if (is(token, ')') && frames.length > 1) frames.pop();
    else if (token.type === 'word' && CLAUSES.has(token.text) && !is(before, '.')) frame.clause = token.text;
    if (token.type !== 'literal') return false;

    const { opener, clause } = frame;
    const concatenated = opener === 'concat' || [before, after].some((side) => side?.text.startsWith('||'));
    if (token.text === Kind.Truth || (token.text === Kind.Wildcards && concatenated)) return false;
    if (COUNTS.some((word) => is(before, word)) || SIZED_TYPES.has(opener)) return false;
    if (NAMING.has(opener) && is(before, '(')) return false;
    const startsItem = ['select', 'distinct', 'by', ','].some((word) => is(before, word));
    const isBare = startsItem && after?.type !== 'operator';
    return !(isBare && (clause === 'by' || (clause === 'select' && !inserts)));
  });
}

/** Only what its tokens show: JPQL's syntax is left to the provider. */
export function jpqlFindings(query: string): { statement: Statement; findings: Finding[] } {
  const text = encode(query).replace(SUFFIXED_NUMBER, (whole, number: string) => number.padEnd(whole.length));
  const lexed = lex(text, DEFAULT_DIALECT);
  if ('reason' in lexed) {
    const message = `the statement cannot be checked: ${lexed.reason}`;
    const finding: Finding = { rule: 'unparsable', message, hint: 'Mend the statement.', at: lexed.at };
    return { statement: unreadable(text, 'UTF8', lexed.reason), findings: [finding] };
  }
  const shape = unreadableShape({ reason: 'it is JPQL', at: 0 }, 'UTF8', lexed.key);
  const statement = { text, shape, spans: lexed.spans };
  const tokens = tokenize(lexed.key);
  const { styles, numbers } = findParameters(tokens);
  const example = styles[0]?.style === '?1' ? `?${numbers.size + 1}` : ':value';
  const literals = findData(tokens).map(
    ({ number, start }): Finding =>
      quotedPlaceholder(statement, number, `CONCAT('%', ${example}, '%')`) ?? {
        rule: 'inline-literal',
        message: 'a value is written into the query',
        hint: `Bind it as a parameter: ${example}`,
        at: start,
      },
  );
  const findings = [
    styles.length > 1 ? mixedStyles(styles) : findGap(numbers),
    findParameterKey(tokens),
    literals.find(({ rule }) => rule === 'quoted-placeholder'),
    literals.find(({ rule }) => rule === 'inline-literal'),
  ];
  return { statement, findings: findings.filter((finding) => finding !== undefined) };
}
