/** The page's downloads: all the statements or groups of a view, as CSV or JSON. */
import { printable } from '../printable.js';
import { senderName } from '../telemetry/statistics/merge.js';
import type { Finding } from './finding-types.js';
import type { Group } from './page-types.js';
import type { Selection } from './selection.js';
import { VERDICTS } from './wording.js';

type Cell = string | number | boolean;
type Columns<T> = Record<string, (item: T) => Cell>;

const STATEMENT_COLUMNS: Columns<Finding> = {
  fingerprint: ({ fingerprint }) => fingerprint,
  verdict: ({ verdict }) => verdict,
  listed: ({ listed }) => listed,
  calls: ({ calls }) => calls,
  blocked: ({ blocked }) => blocked,
  wouldBlock: ({ wouldBlock }) => wouldBlock,
  failed: ({ failed }) => failed,
  seconds: ({ seconds }) => Number(seconds.toFixed(6)),
  firstSeen: ({ firstSeen }) => new Date(firstSeen).toISOString(),
  lastSeen: ({ lastSeen }) => new Date(lastSeen).toISOString(),
  breaks: ({ breaks }) => Object.keys(breaks).join(' | '),
  tables: ({ tables }) => tables.join(' | '),
  origins: ({ origins }) => origins.map(({ text }) => text).join(' | '),
  senders: ({ senders }) => senders.map(senderName).join(' | '),
  sql: ({ sql }) => sql,
  mended: ({ mended }) => mended ?? '',
};

const GROUP_COLUMNS: Columns<Group> = {
  name: ({ name }) => name,
  statements: ({ statements }) => statements,
  calls: ({ calls }) => calls,
  blockedStatements: ({ blockedStatements }) => blockedStatements,
  ...Object.fromEntries(VERDICTS.map((verdict) => [verdict, ({ verdicts }: Group) => verdicts[verdict] ?? 0])),
};

/**
 * A spreadsheet runs a cell that starts with one of these signs, and an apostrophe makes it text. Where the list separator
 * is a semicolon, as in much of Europe, a cell also starts after each of those, whatever the quotes say.
 */
const FORMULA = /(^|;)(?=[\s"]*[=+\-@＝＋－＠])/g;

const csvCell = (cell: Cell) =>
  typeof cell === 'string' ? `"${printable(cell).replace(FORMULA, "$1'").replaceAll('"', '""')}"` : String(cell);

function* csvLines<T>(columns: Columns<T>, items: readonly T[]): Generator<string> {
  // Without the byte order mark, Excel does not read the file as UTF-8.
  yield `\ufeff${Object.keys(columns).join(',')}\r\n`;
  const cells = Object.values(columns);
  for (const item of items) yield `${cells.map((cellOf) => csvCell(cellOf(item))).join(',')}\r\n`;
}

export const csvOf = (selection: Selection): Iterable<string> =>
  'groups' in selection ? csvLines(GROUP_COLUMNS, selection.groups) : csvLines(STATEMENT_COLUMNS, selection.statements);

/** The JSON of an object whose last field is a long list, a piece at a time. */
export function* jsonPieces(head: object, name: string, items: readonly unknown[]): Generator<string> {
  yield JSON.stringify({ ...head, [name]: [] }).slice(0, -2);
  for (const [index, item] of items.entries()) yield (index > 0 ? ',' : '') + JSON.stringify(item);
  yield ']}\n';
}

export const jsonOf = (head: object, selection: Selection): Iterable<string> =>
  'groups' in selection
    ? jsonPieces(head, 'groups', selection.groups)
    : jsonPieces(head, 'statements', selection.statements);
