/**
 * Shortens SQL for a list of statements. An ORM's long lists of columns go first. Table names and data literals go
 * last, and no word is ever cut in two.
 */
import type { Finding, Part } from './finding-types.js';
import { partsOf } from './findings.js';

const ELLIPSIS = '…';
/** Stands for a data literal while the text is cut. SQL cannot hold it. */
const LITERAL = '\0';
/** The cast of a parameter is one token, so that it is kept or left out whole. */
const TOKEN = /CAST\(\$\d+ AS [\w ]+\)|[(),]|(?:"[^"]*"|[^\s(),])+/g;

/** Statistics write these keywords in capitals, and names in lower case or in quotes. */
const STARTS_LIST = /^(SELECT|SET|BY|RETURNING)$/;
const STARTS_CLAUSE =
  /^(FROM|WHERE|GROUP|HAVING|ORDER|LIMIT|OFFSET|FETCH|FOR|UNION|EXCEPT|INTERSECT|INTO|VALUES|USING|CONFLICT)$/;
const BEFORE_TABLE = /^(FROM|JOIN|INTO|UPDATE|TABLE|USING|ONLY|COPY)$/;

/** A list of more items than this keeps only its first few. */
const SHORT_LIST = 5;
const FIRST_ITEMS = 2;
/** Enough tokens for `AND name IN (` before a literal. */
const CONTEXT = 4;
/** Table names may take the text past its length, up to this many times. */
const ROOM_FOR_TABLES = 4;

/** One of the comma-separated items of a select list, an INSERT's columns, and the like. */
interface Item {
  readonly list: { length: number };
  readonly index: number;
  /** The item of an outer list that this one is a part of. */
  readonly outer: Item | undefined;
  /** It holds a table or a literal. */
  needed: boolean;
}

interface Token {
  readonly text: string;
  readonly spaceBefore: boolean;
  readonly item: Item | undefined;
  readonly isTable: boolean;
  readonly isHighlight: boolean;
}

/** What is being read within one pair of parentheses. */
interface Scope {
  clause: string;
  item: Item | undefined;
  readonly outer: Item | undefined;
}

const firstItem = (outer: Item | undefined): Item => ({ list: { length: 1 }, index: 0, outer, needed: false });

function tokenize(sql: string, isHighlight: (word: string) => boolean): Token[] {
  const tokens: Token[] = [];
  const scopes: Scope[] = [{ clause: '', item: undefined, outer: undefined }];
  for (const { 0: text, index } of sql.matchAll(TOKEN)) {
    if (text === ')' && scopes.length > 1) scopes.pop();
    const scope = scopes.at(-1)!;
    if (STARTS_LIST.test(text)) Object.assign(scope, { clause: text, item: firstItem(scope.outer) });
    else if (STARTS_CLAUSE.test(text)) Object.assign(scope, { clause: text, item: undefined });
    const item = scope.item ?? scope.outer;
    const before = tokens.at(-1)?.text ?? '';
    const isTable = BEFORE_TABLE.test(before) || (before === ',' && scope.clause === 'FROM');
    const token = { text, spaceBefore: sql[index - 1] === ' ', item, isTable, isHighlight: isHighlight(text) };
    tokens.push(token);
    if (isTable || token.isHighlight) for (let one = item; one && !one.needed; one = one.outer) one.needed = true;
    if (text === ',' && scope.item) scope.item = { ...scope.item, index: scope.item.list.length++, needed: false };
    if (text !== '(') continue;
    const opensList = scope.clause === 'INTO' || scope.clause === 'VALUES';
    scopes.push({ clause: '', item: opensList ? firstItem(item) : undefined, outer: item });
  }
  return tokens;
}

function isInLongList({ item }: Token): boolean {
  for (let one = item; one && !one.needed; one = one.outer) {
    if (one.index >= FIRST_ITEMS && one.list.length > SHORT_LIST) return true;
  }
  return false;
}

/** As many of the tokens as fit: the first word and the tables, the highlights, and then the text from its start. */
function fit(tokens: readonly Token[], length: number, varying: ReadonlySet<Token>): Set<Token> {
  const kept = new Set<Token>();
  let used = 0;
  const keep = (index: number, before: number, limit: number) => {
    const added = tokens.slice(Math.max(0, index - before), index + 1).filter((token) => !kept.has(token));
    const cost = added.reduce((sum, { text }) => sum + text.replaceAll(LITERAL, '<varying>').length + 1, 0);
    if (used + cost > limit) return false;
    used += cost;
    for (const token of added) kept.add(token);
    return true;
  };
  tokens.forEach(({ isTable }, index) => (isTable || index === 0) && keep(index, 1, ROOM_FOR_TABLES * length));
  const room = used + length / 2;
  tokens.forEach((token, index) => varying.has(token) && keep(index, CONTEXT, Math.max(length, room)));
  tokens.forEach(({ isHighlight }, index) => isHighlight && keep(index, CONTEXT, length));
  for (let index = 0; index < tokens.length && keep(index, 0, length);) index++;
  return kept;
}

/**
 * About `length` characters at most. The highlights of the statement, which a reader is looking for, are its data literals
 * and the words that `isHighlight` picks.
 */
function shorten(parts: readonly Part[], length: number, isHighlight: (word: string) => boolean): Part[] {
  const sql = parts.map((part) => (typeof part === 'string' ? part : LITERAL)).join('');
  if (sql.length <= length / 3) return [...parts];
  const tokens = tokenize(sql, (word) => word.includes(LITERAL) || isHighlight(word));
  const literals = parts.filter((part) => typeof part !== 'string');
  let next = 0;
  const partsOfToken = new Map(
    tokens
      .filter(({ text }) => text.includes(LITERAL))
      .map((token) => [
        token,
        token.text.split(LITERAL).flatMap((text, at): Part[] => (at > 0 ? [literals[next++], text] : [text])),
      ]),
  );
  const varies = (token: Token) =>
    partsOfToken.get(token)?.some((part) => typeof part !== 'string' && part.state === 'varying');
  const kept = fit(
    tokens.filter((token) => !isInLongList(token)),
    length,
    new Set(tokens.filter(varies)),
  );

  const shortened: Part[] = [];
  const add = (part: Part) => {
    const last = shortened.at(-1);
    if (typeof part === 'string' && typeof last === 'string') shortened[shortened.length - 1] = last + part;
    else shortened.push(part);
  };
  tokens.forEach((token, index) => {
    const afterGap = index > 0 && !kept.has(tokens[index - 1]);
    if (!kept.has(token)) return afterGap || add(index > 0 ? ` ${ELLIPSIS}` : ELLIPSIS);
    if (token.spaceBefore || (afterGap && token.text !== ')')) add(' ');
    for (const part of partsOfToken.get(token) ?? [token.text]) add(part);
  });
  return shortened;
}

export function shortSql(finding: Finding, length: number): Part[] {
  const placeholders = new Set(finding.placeholders.map(({ text }) => text));
  return shorten(partsOf(finding), length, (word) => placeholders.has(word));
}

export const shortMendedSql = (mended: string, length: number): string =>
  (shorten([mended], length, (word) => /\$\d/.test(word)) as string[]).join('');
