/**
 * Finds "foreign" placeholders: those of a driver's own style, such as `?` and `:name`, which should have become `$n`
 * before they reached the server. Also finds `IN $1`. PostgreSQL has operators that look the same, so a placeholder
 * counts only where an operand belongs.
 */
import type { Edit, Placeholder, PlaceholderStyle } from './shape.js';
import { is, isParameter, pushOperators, type Token } from './tokens.js';

/** An operand follows each of these words. */
const BEFORE_OPERAND = new Set(
  `select distinct all where and or not in like ilike to escape between symmetric case when then else limit offset by
   having on from for zone returning first next using placing both leading trailing rows range groups variadic`.split(
    /\s+/,
  ),
);
/** These three are also common column names, so each counts as a keyword only after the word given here. */
const NEEDS_BEFORE: Record<string, string> = { first: 'fetch', next: 'fetch', zone: 'time' };

/** Real operators with a question mark: those of jsonb, geometry, hstore and ltree, and JDBC's escaped forms (`??`). */
const QUESTION_OPERATORS = new Set('? ?| ?& ?- ?# ?-| ?|| @? ?@> ?<@ ?~ ?@ ^? ?? ??| ??& @??'.split(' '));

interface Placeholders {
  /** The tokens, with one of type `placeholder` for each foreign one. */
  readonly tokens: Token[];
  /** The first placeholder of each style, `$n` included, in order. */
  readonly styles: Placeholder[];
}

/** Whether an operand has to come after these tokens. */
export function expectsOperand(tokens: readonly Token[]): boolean {
  const last = tokens.at(-1);
  const before = tokens.at(-2);
  if (last?.type === 'operator') return true;
  if (last?.type === 'symbol') return ['(', '[', ',', ':=', ':'].includes(last.text);
  if (last?.type !== 'word' || !BEFORE_OPERAND.has(last.text) || is(before, '.') || is(before, 'as')) return false;
  return !Object.hasOwn(NEEDS_BEFORE, last.text) || is(before, NEEDS_BEFORE[last.text]);
}

/** False if neither `findPlaceholders` nor `findBareLists` could find anything, which this tells in far less time. */
export const mayNeedRepair = (tokens: readonly Token[]): boolean =>
  tokens.some(({ type, text }, index) => {
    if (type === 'operator') return text.includes('?') || text.endsWith('%');
    return type === 'parameter' ? index > 0 && is(tokens[index - 1], 'in') : type === 'symbol' && text === ':';
  });

/** Finds `?`, `?1`, `:name`, `%s` and `%(name)s` where an operand belongs, and numbers them. */
export function findPlaceholders(key: string, source: readonly Token[]): Placeholders {
  const tokens: Token[] = [];
  const styles = new Map<PlaceholderStyle, Placeholder>();
  const names = new Map<string, number>();
  /** For each open bracket, whether it is a subscript, where a colon makes a slice. */
  const subscripts: boolean[] = [];
  let anonymous = 0;

  const note = (style: PlaceholderStyle, at: number) => styles.has(style) || styles.set(style, { style, at });
  const add = (style: PlaceholderStyle, start: number, end: number) => {
    const text = key.slice(start, end);
    const named = style === ':name' || style === '%(name)s';
    if (named && !names.has(text)) names.set(text, names.size + 1);
    const number = named ? names.get(text)! : style === '?1' ? Number(text.slice(1)) : ++anonymous;
    tokens.push({ type: 'placeholder', text, start, end, number });
    note(style, start);
  };
  /** The token at `index + count`, if it follows the one before it without a space. */
  const joined = (index: number, count: number) =>
    source[index + count]?.start === source[index + count - 1]?.end ? source[index + count] : undefined;

  for (let index = 0; index < source.length; index++) {
    const token = source[index];
    const { text, start } = token;
    const next = joined(index, 1);
    if (token.type === 'operator' && text.includes('?') && !isQuestionOperator(token, source[index + 1], tokens)) {
      let from = 0;
      for (let mark = text.indexOf('?'); mark >= 0; mark = text.indexOf('?', mark + 1)) {
        pushOperators(tokens, text.slice(from, mark), start + from);
        from = mark;
        if (!expectsOperand(tokens)) continue;
        from++;
        if (from === text.length && next?.type === 'digits') add('?1', start + mark, source[++index].end);
        else add('?', start + mark, start + from);
      }
      pushOperators(tokens, text.slice(from), start + from);
    } else if (token.type === 'operator' && text.endsWith('%') && (text.length > 1 || expectsOperand(tokens))) {
      const named = is(next, '(') && joined(index, 2)?.type === 'word' && is(joined(index, 3), ')');
      const last = named ? joined(index, 4) : next;
      if (last && key.slice(last.start, last.end) === 's' && text !== '<<%') {
        pushOperators(tokens, text.slice(0, -1), start);
        add(named ? '%(name)s' : '%s', token.end - 1, last.end);
        index += named ? 4 : 1;
      } else tokens.push(token);
    } else if (is(token, ':') && next?.type === 'word' && expectsOperand(tokens) && !opensSlice(tokens, subscripts)) {
      add(':name', start, source[++index].end);
    } else {
      if (token.type === 'parameter') note('$1', start);
      if (is(token, '[')) subscripts.push(!is(tokens.at(-1), 'array') && !expectsOperand(tokens));
      if (is(token, ']')) subscripts.pop();
      tokens.push(token);
    }
  }
  return { tokens, styles: [...styles.values()] };
}

const opensSlice = (tokens: readonly Token[], subscripts: readonly boolean[]) =>
  is(tokens.at(-1), '[') && subscripts.at(-1) === true;

function isQuestionOperator({ text }: Token, next: Token | undefined, before: readonly Token[]): boolean {
  if (!expectsOperand(before)) return QUESTION_OPERATORS.has(text);
  // `?-` and `?|` are also prefix operators on lines. Before a number they cannot be: `?-1` is a placeholder minus 1.
  return (text === '?-' || text === '?|') && !(next?.type === 'literal' && /[ijlmnt]/.test(next.text));
}

/** The edits that turn `[NOT] IN` at `index` into `= ANY` or `<> ALL`. */
export function anyEdits(tokens: readonly Token[], index: number): Edit[] {
  const { start, end } = tokens[index];
  const before = tokens[index - 1];
  if (!is(before, 'not')) return [{ start, end, text: '= ANY' }];
  return [
    { start: before.start, end: before.end, text: '<>' },
    { start, end, text: 'ALL' },
  ];
}

/** The last token of the casts, such as `::int[]`, that follow the token at `index`. */
function castEnd(tokens: readonly Token[], index: number): number {
  for (;;) {
    if (is(tokens[index + 1], '::') || is(tokens[index + 1], '.')) index += 2;
    else if (is(tokens[index + 1], '[') && is(tokens[index + 2], ']')) index += 2;
    else return Math.min(index, tokens.length - 1);
  }
}

/** The edits that turn each `IN $1`, which is a syntax error without parentheses, into `= ANY($1)`. */
export function findBareLists(tokens: readonly Token[]): Edit[] {
  const edits: Edit[] = [];
  /** For each open parenthesis, whether it is that of `position(a IN b)`, where `IN $1` is valid. */
  const positions: boolean[] = [];
  tokens.forEach((token, index) => {
    if (is(token, '(')) positions.push(is(tokens[index - 1], 'position'));
    else if (is(token, ')')) positions.pop();
    else if (is(token, 'in') && isParameter(tokens[index + 1]) && !positions.at(-1)) {
      const { start } = tokens[index + 1];
      const { end } = tokens[castEnd(tokens, index + 1)];
      edits.push(...anyEdits(tokens, index), { start, end: start, text: '(' }, { start: end, end, text: ')' });
    }
  });
  return edits;
}
