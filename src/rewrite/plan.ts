import { Oid } from '../protocol/types.js';
import { Kind, MARK } from '../sql/lexer.js';
import { isData, isLiftableData, Role, type Shape, type Sites } from '../sql/shape.js';
import { hasStringValue, kindOf } from '../sql/statement.js';

/** A Bind counts its values in 16 bits. */
const MAX_PARAMETERS = 65_535;
/** A plan for more literals and comments would hold up other connections while it is made. */
const MAX_SLOTS = 70_000;
/** Lists grow to a power of two up to this length, and to a multiple of it beyond. */
const LIST_STEP = 1024;

/** Where the value of one parameter comes from. */
export interface ValueSource {
  readonly kind: 'parameter' | 'string' | 'number' | 'negative' | 'null' | 'true' | 'false';
  /** The literal's slot, or the place of the client's parameter, counted from 0. */
  readonly index: number;
  /** 0 leaves it to the server. */
  readonly type: number;
}

/** How all statements of one shape become a text with parameters. To lift a literal is to replace it with one. */
export interface RewritePlan {
  /** The new text: fixed strings, and the numbers of slots whose text is copied from the statement. */
  readonly pieces: readonly (string | number)[];
  /** One for each parameter of the new text. */
  readonly sources: readonly ValueSource[];
  /** Some literal becomes a parameter. */
  readonly lifts: boolean;
  /** No data literal stays in the text. */
  readonly complete: boolean;
  /** The places in `sources` of the string literals. */
  readonly strings: readonly number[];
  /** Some parameter is stored straight in a column. */
  readonly assigns: boolean;
}

type Item = string | number | ValueSource;

/** A stretch of the key, and what takes its place. */
interface Replacement {
  readonly start: number;
  readonly end: number;
  readonly emit: (items: Item[]) => void;
}

const isLifted = (role: number) => role === Role.Count || isLiftableData(role);
const isSpace = (code: number) => code === 0x20 || (code >= 0x09 && code <= 0x0d);

/** String.trim would also take the byte 0xA0, which is part of many characters. */
function trim(text: string, left: boolean, right: boolean): string {
  let [start, end] = [0, text.length];
  while (left && start < end && isSpace(text.charCodeAt(start))) start++;
  while (right && start < end && isSpace(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** The type that the server gives the literal itself. */
function numberType(kind: string, negative: boolean): number {
  if (kind === Kind.Int4 || kind === Kind.Truth || (kind === Kind.Int4Edge && negative)) return Oid.Int4;
  if (kind === Kind.Numeric || (kind === Kind.Int8Edge && !negative)) return Oid.Numeric;
  return Oid.Int8;
}

const replace = (start: number, end: number, ...added: Item[]): Replacement => ({
  start,
  end,
  emit: (items) => items.push(...added),
});

function replaceSlot(shape: Shape, sites: Sites, slot: number, { lift, keepComments }: PlanOptions): Replacement {
  const start = shape.marks[slot];
  const end = start + 2;
  if (kindOf(shape, slot) === Kind.Comment && !keepComments) return replace(start, end, ' ');
  if (!lift || !isLifted(shape.roles[slot])) return replace(start, end, slot);
  if (!hasStringValue(shape, slot)) {
    const sign = shape.signs.get(slot);
    const type = numberType(kindOf(shape, slot), sign !== undefined);
    return replace(sign ?? start, end, { kind: sign === undefined ? 'number' : 'negative', index: slot, type });
  }
  const source: ValueSource = { kind: 'string', index: slot, type: 0 };
  const prefix = sites.prefixes.get(slot);
  if (prefix === undefined) return replace(start, end, source);
  const type = shape.key.slice(prefix, start).replace(new RegExp(`${MARK}.`, 'g'), ' ');
  return replace(prefix, end, ' CAST(', source, ` AS ${trim(type, false, true)})`);
}

/** NULL, TRUE and FALSE for a column become parameters too, so that rows with different ones share a text. */
function replaceCells({ key }: Shape, { cells }: Sites): Replacement[] {
  return Array.from({ length: cells.length / 2 }, (_, cell) => {
    const [start, end] = cells.subarray(2 * cell);
    const kind = key.slice(start, end).toLowerCase() as ValueSource['kind'];
    return replace(start, end, { kind, index: -1, type: kind === 'null' ? 0 : Oid.Bool });
  });
}

const paddedLength = (length: number) =>
  length > LIST_STEP ? Math.ceil(length / LIST_STEP) * LIST_STEP : 2 ** Math.ceil(Math.log2(length));

/** Repeats the last item, each time with a parameter of its own, so that lists of many lengths give one text. */
function padList({ length, last, close }: Sites['lists'][number]): Replacement[] {
  let lastItem = 0;
  const repeat = (items: Item[]) => {
    const repeated = items.slice(lastItem);
    for (let count = length; count < paddedLength(length); count++) {
      items.push(',', ...repeated.map((item) => (typeof item === 'object' ? { ...item } : item)));
    }
  };
  return [
    { start: last, end: last, emit: (items) => (lastItem = items.length) },
    { start: close, end: close, emit: repeat },
  ];
}

function applyReplacements(key: string, replacements: Replacement[]): Item[] {
  const items: Item[] = [];
  let copied = 0;
  for (const { start, end, emit } of replacements.sort((a, b) => a.start - b.start || a.end - b.end)) {
    // A comment inside `date /* c */ '...'`, or behind a minus sign, has been replaced along with the literal.
    if (start < copied) continue;
    items.push(key.slice(copied, start));
    emit(items);
    copied = end;
  }
  items.push(key.slice(copied));
  return items;
}

/**
 * Joins the items into pieces, and adds a number to `numbers` for each source that has none. Each `$n` is spaced in one
 * way, so that `a=1` and `a = 1` give the same text, and a parameter never runs into the word beside it.
 */
function toPieces(items: readonly Item[], numbers: Map<ValueSource, number>): (string | number)[] {
  const pieces: (string | number)[] = [];
  let done = '';
  let open = '';
  let afterParameter = false;
  const close = (trimEnd: boolean) => {
    const text = trim(open, afterParameter || pieces.length === 0, trimEnd);
    done += afterParameter && !/^[),:;\]]/.test(text) && !(trimEnd && text === '') ? ` ${text}` : text;
    open = '';
    return text;
  };
  for (const item of items) {
    if (typeof item === 'string') {
      open += item;
    } else if (typeof item === 'number') {
      close(false);
      pieces.push(done, item);
      done = '';
      afterParameter = false;
    } else {
      if (!numbers.has(item)) numbers.set(item, numbers.size + 1);
      const space = /[([]/.test(close(true).slice(-1)) ? '' : ' ';
      done += `${space}$${numbers.get(item)}`;
      afterParameter = true;
    }
  }
  close(true);
  return [...pieces, done];
}

export interface PlanOptions {
  /** Whether literals become parameters. Without that, a plan only prepares the statement for the cache. */
  readonly lift: boolean;
  readonly keepComments: boolean;
  /** How many values the client binds. */
  readonly boundValues: number;
}

/** Undefined if there would be more parameters than a Bind can carry. */
export function makePlan(shape: Shape, sites: Sites, options: PlanOptions): RewritePlan | undefined {
  const { lift, boundValues } = options;
  const { roles, parameters } = shape;
  if (roles.length > MAX_SLOTS) return undefined;
  const lifted = lift ? roles.reduce((count, role) => count + Number(isLifted(role)), 0) : 0;
  if (boundValues + lifted > MAX_PARAMETERS) return undefined;

  const clientSources = Array.from({ length: boundValues }, (_, index): ValueSource => ({
    kind: 'parameter',
    index,
    type: 0,
  }));
  const replacements = Array.from(roles, (_, slot) => replaceSlot(shape, sites, slot, options));
  for (let at = 0; at < sites.parameters.length; at += 3) {
    const [start, end, number] = sites.parameters.subarray(at, at + 3);
    replacements.push(replace(start, end, clientSources[number - 1]));
  }

  // To pad a list of the client's parameters, they must be numbered anew. That would lose any that the text does not use.
  const allUsed = parameters.count === boundValues && parameters.lastGap === 0;
  const lists = sites.lists.filter(({ ofParameters }) => (ofParameters ? allUsed : lift));
  const cells = lift && boundValues + lifted > 0 ? replaceCells(shape, sites) : [];
  const padding = lists.reduce((count, { length }) => count + paddedLength(length) - length, 0);
  const paddingFits = boundValues + lifted + cells.length + padding <= MAX_PARAMETERS;
  const renumbers = paddingFits && lists.some(({ ofParameters }) => ofParameters);

  const numbers = new Map(renumbers ? [] : clientSources.map((source) => [source, source.index + 1]));
  const all = paddingFits ? replacements.concat(cells, lists.flatMap(padList)) : replacements;
  const pieces = toPieces(applyReplacements(shape.key, all), numbers);
  const sources = [...numbers.keys()];
  return {
    pieces,
    sources,
    lifts: lifted > 0,
    complete: !roles.some((role) => isData(role) && !(lift && isLifted(role))),
    strings: sources.flatMap(({ kind }, index) => (kind === 'string' ? [index] : [])),
    assigns: lift && (cells.length > 0 || roles.includes(Role.Assigned)),
  };
}
