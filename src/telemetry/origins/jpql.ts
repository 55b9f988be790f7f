/**
 * Masks the JPQL that Hibernate puts into a comment. That is the text as the code concatenated it, so a pasted value may
 * have broken out of its quotes. Only what stands before the first literal is known to be the programmer's. After it, a
 * word is kept only if it is a keyword or is shown anyway, and any other word ends the text.
 */
import type { Vocabulary } from './vocabulary.js';

const KEYWORDS = new Set(
  `abs all and any as asc avg between both by case cast coalesce concat count cross current_date current_time
   current_timestamp delete desc distinct element else empty end escape except exists extract false fetch first from full
   function group having ilike in index inner insert intersect into is join key last leading left length like limit local
   locate lower max member min mod new not null nullif nulls object of offset on only or order outer right rows select set
   size some substring sum then trailing treat trim true type union update upper value values when where with`.split(
    /\s+/,
  ),
);
const BEFORE_ENTITY = ['from', 'update', 'into', 'join', 'new'];

const TOKEN =
  /(\s*)(?:(?<string>'(?:[^']|'')*'|"[^"]*")|(?<number>\.?\d[\w.]*)|(?<parameter>\?\d{0,3}(?!\d)|:[a-z_]\w*)|(?<word>[a-z_]\w*(?:[.$][a-z_]\w*)*)|(?<symbol>[-+*/%=<>!^|(),{}[\]]))/iy;
const ENTITY = /^(?:[a-z]\w*\.)*[A-Z]\w*(?:[.$][A-Z]\w*)*$/;
const LITERAL = '?';
const CUT = ' ...';

interface Token {
  readonly type: 'string' | 'number' | 'parameter' | 'word' | 'symbol';
  readonly text: string;
  readonly spaced: boolean;
}

const TYPES = ['string', 'number', 'parameter', 'word', 'symbol'] as const;

/** `rest` is what could not be read, such as a string that never closes. */
function tokenize(jpql: string): { tokens: Token[]; rest: string } {
  const tokens: Token[] = [];
  let end = (TOKEN.lastIndex = 0);
  for (let match; (match = TOKEN.exec(jpql)); end = TOKEN.lastIndex) {
    const groups = match.groups!;
    const type = TYPES.find((one) => groups[one] !== undefined)!;
    tokens.push({ type, text: groups[type], spaced: match[1] !== '' });
  }
  return { tokens, rest: jpql.slice(end).trim() };
}

const lower = (token: Token | undefined) => token?.text.toLowerCase() ?? '';
const isKeyword = (token: Token | undefined) => token?.type === 'word' && KEYWORDS.has(lower(token));
const isLiteral = ({ type }: Token) => type === 'string' || type === 'number';

/** The indexes of the tokens that name an entity, and of those that declare an alias. */
function findDeclarations(
  tokens: readonly Token[],
  vocabulary: Vocabulary,
): { entities: Set<number>; aliases: Set<number> } {
  const [entities, aliases] = [new Set<number>(), new Set<number>()];
  tokens.forEach(({ type, text }, at) => {
    const before = lower(tokens[at - 1]);
    const isSource = BEFORE_ENTITY.includes(before) || before === 'fetch' || (before === ',' && aliases.has(at - 2));
    if (type !== 'word' || !isSource) return;
    const alias = lower(tokens[at + 1]) === 'as' ? at + 2 : at + 1;
    const name = isKeyword(tokens[alias]) ? '' : (tokens[alias]?.text ?? '');
    // An entity may be named `item` or `ITEM`. What tells that from a word in a sentence is a path such as `i.name`.
    const hasPath = /^[a-z]\w*$/i.test(name) && tokens.some((other) => other.text.startsWith(`${name}.`));
    const isPlain = !text.includes('.') && !isKeyword(tokens[at]);
    if ((ENTITY.test(text) && !/^[A-Z]+$/.test(text)) || (isPlain && hasPath && vocabulary(text))) entities.add(at);
    else if (!text.includes('.')) return;
    if (hasPath || /^[a-z]\w*$/.test(name)) aliases.add(alias);
  });
  return { entities, aliases };
}

/** Undefined if the text may be anything but JPQL, such as a sentence that starts with "update". */
export function maskJpql(jpql: string, vocabulary: Vocabulary): string | undefined {
  const { tokens, rest } = tokenize(jpql);
  const { entities, aliases } = findDeclarations(tokens, vocabulary);
  const aliasNames = new Set(Array.from(aliases, (at) => tokens[at].text));
  const isPath = ({ text }: Token) => aliasNames.has(text.split('.')[0]);
  const namesTable = [...entities].some((at) => vocabulary(tokens[at].text.split('.').at(-1)!));
  const usesAlias = tokens.some((token, at) => token.type === 'word' && !aliases.has(at) && isPath(token));
  if (entities.size === 0 || !(namesTable || usesAlias)) return undefined;

  // In these cases the quotes do not pair up as the programmer meant them, so a value may be anywhere after the first.
  const glued = (token: Token, at: number) =>
    at > 0 && !token.spaced && [token, tokens[at - 1]].every(({ type }) => type !== 'symbol');
  const broken = rest !== '' || jpql.includes('\\"') || tokens.some(glued);

  const shown = new Set<string>();
  const isShown = (word: string) => shown.has(word) || vocabulary(word);
  let masked = '';
  let trusted = true;
  for (const [at, token] of tokens.entries()) {
    const words = token.text.match(/[a-z_]\w*/gi) ?? [];
    // A bare word that the SQL lacks is a value: an enum constant, or something pasted without quotes.
    // So is a parameter that was named after one, as `:id_4711` is.
    const declared = (token.type === 'parameter' && !/^:.*\d{3}/.test(token.text)) || entities.has(at) || isPath(token);
    const kept =
      !isLiteral(token) &&
      (token.type === 'symbol' || isKeyword(token) || (trusted && declared) || words.every(isShown));
    if (!kept && !trusted && token.type === 'word') return masked + CUT;
    const hidden = token.type === 'parameter' ? ':?' : LITERAL;
    masked += (token.spaced && at > 0 ? ' ' : '') + (kept ? token.text : hidden);
    if (kept) for (const word of words) shown.add(word);
    else if (broken) return masked + CUT;
    else trusted = false;
  }
  // What the tokenizer stopped at may be the middle of a value, as the @ of an address is.
  if (rest === '') return masked;
  return /^['"]/.test(rest) ? `${masked} ${LITERAL}${CUT}` : undefined;
}
