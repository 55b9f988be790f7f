import { Oid } from '../protocol/types.js';
import { Kind, MARK } from '../sql/lexer.js';
import { isData, isLiftableData, Role, type Shape, type Sites } from '../sql/shape.js';
import { hasStringValue, kindOf } from '../sql/statement.js';
import { PieceWriter, trim } from './pieces.js';

/** A Bind counts its values in 16 bits. */
const MAX_PARAMETERS = 65_535;
/** A plan for more literals and comments would hold up other connections while it is made. */
const MAX_SLOTS = 70_000;
/** Lists grow to a power of two up to this length, and to a multiple of it beyond. */
const LIST_STEP = 1024;
/** `planInSteps` pauses after this many replacements. */
const STEP = 4000;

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
  /** The last value of each padded list, and how many more times it is sent. */
  readonly padded: readonly (readonly [ValueSource, copies: number])[];
  /** Some parameter is stored straight in a column. */
  readonly assigns: boolean;
}

type Item = string | number | ValueSource;

/** A stretch of the key, and what takes its place. */
interface Replacement {
  readonly start: number;
  readonly end: number;
  readonly by: Item | readonly Item[] | Padding;
}

/** Stands at the start of a list's last item, with no copies, and at its end. */
interface Padding {
  readonly copies: number;
}

const isLifted = (role: number) => role === Role.Count || isLiftableData(role);

/** The type that the server gives the literal itself. */
function numberType(kind: string, negative: boolean): number {
  if (kind === Kind.Int4 || kind === Kind.Truth || (kind === Kind.Int4Edge && negative)) return Oid.Int4;
  if (kind === Kind.Numeric || (kind === Kind.Int8Edge && !negative)) return Oid.Numeric;
  return Oid.Int8;
}

const replace = (start: number, end: number, by: Replacement['by']): Replacement => ({ start, end, by });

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
  return replace(prefix, end, [' CAST(', source, ` AS ${trim(type, false, true)})`]);
}

/** NULL, TRUE and FALSE for a column become parameters too, so that rows with different ones share a text. */
function replaceCells({ key }: Shape, { cells }: Sites): Replacement[] {
  return Array.from({ length: cells.length / 2 }, (_, cell) => {
    const start = cells[2 * cell];
    const end = cells[2 * cell + 1];
    const kind = key.slice(start, end).toLowerCase() as ValueSource['kind'];
    return replace(start, end, { kind, index: -1, type: kind === 'null' ? 0 : Oid.Bool });
  });
}

const paddedLength = (length: number) =>
  length > LIST_STEP ? Math.ceil(length / LIST_STEP) * LIST_STEP : 2 ** Math.ceil(Math.log2(length));

/** Repeats the last item, each time with a parameter of its own, so that lists of many lengths give one text. */
const padList = ({ length, last, close }: Sites['lists'][number]): Replacement[] => [
  replace(last, last, { copies: 0 }),
  replace(close, close, { copies: paddedLength(length) - length }),
];

const byPlace = (a: Replacement, b: Replacement) => a.start - b.start || a.end - b.end;

/** Gives replacements in order, one for each call. They are made as they are needed, and so soon become garbage. */
type Replacements = () => Replacement | undefined;

function streamOf(length: number, at: (index: number) => Replacement): Replacements {
  let index = 0;
  return () => (index < length ? at(index++) : undefined);
}

function merge(left: Replacements, right: Replacements): Replacements {
  let [a, b] = [left(), right()];
  return () => {
    const first = a && (!b || byPlace(a, b) <= 0) ? a : b;
    if (first === a) a = left();
    else b = right();
    return first;
  };
}

/**
 * Writes the key with the replacements. `sources` has the parameters that are numbered already, and gets the others in the
 * order of the text.
 */
function* applyReplacements(
  key: string,
  next: Replacements,
  sources: ValueSource[],
): Generator<void, (string | number)[]> {
  const writer = new PieceWriter();
  // The client's parameters are the only sources that can come twice. A copy in a padded list is a new one.
  const keepsNumbers = sources.length > 0;
  const numbers: (number | undefined)[] = [];
  /** What has been written of the last item of a list. */
  let lastItem: Item[] | undefined;
  const write = (item: Item, isCopy = false) => {
    lastItem?.push(item);
    if (typeof item === 'string') writer.text(item);
    else if (typeof item === 'number') writer.slot(item);
    else if (item.kind !== 'parameter' || isCopy) writer.parameter(sources.push(item));
    else writer.parameter(keepsNumbers ? item.index + 1 : (numbers[item.index] ??= sources.push(item)));
  };
  let copied = 0;
  for (let replacement, count = 1; (replacement = next()); count++) {
    if (count % STEP === 0) yield;
    const { start, end, by } = replacement;
    // A comment inside `date /* c */ '...'`, or behind a minus sign, has been replaced along with the literal.
    if (start < copied) continue;
    write(key.slice(copied, start));
    copied = end;
    if (typeof by !== 'object' || 'kind' in by) write(by);
    else if (!('copies' in by)) for (const item of by) write(item);
    else {
      const repeated = [',', ...(lastItem ?? [])];
      lastItem = lastItem ? undefined : [];
      for (let count = 0; count < by.copies; count++) for (const item of repeated) write(item, true);
    }
  }
  write(key.slice(copied));
  return writer.finish();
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
  const steps = planInSteps(shape, sites, options);
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}

/** The same, with pauses in which other connections can be served. */
export function* planInSteps(
  shape: Shape,
  sites: Sites,
  options: PlanOptions,
): Generator<void, RewritePlan | undefined> {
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
  const ofSlots = streamOf(roles.length, (slot) => replaceSlot(shape, sites, slot, options));
  const ofParameters = streamOf(sites.parameters.length / 3, (at) =>
    replace(sites.parameters[3 * at], sites.parameters[3 * at + 1], clientSources[sites.parameters[3 * at + 2] - 1]),
  );

  // To pad a list of the client's parameters, they must be numbered anew. That would lose any that the text does not use.
  const allUsed = parameters.count === boundValues && parameters.lastGap === 0;
  const lists = sites.lists.filter(({ ofParameters }) => (ofParameters ? allUsed : lift));
  const cells = lift && boundValues + lifted > 0 ? replaceCells(shape, sites) : [];
  const padding = lists.reduce((count, { length }) => count + paddedLength(length) - length, 0);
  const paddingFits = boundValues + lifted + cells.length + padding <= MAX_PARAMETERS;
  const renumbers = paddingFits && lists.some(({ ofParameters }) => ofParameters);

  const sources = renumbers ? [] : clientSources;
  const others = paddingFits ? cells.concat(lists.flatMap(padList)) : [];
  // A literal whose sign or type stands before an earlier slot has to come before that. Its turn in `ofSlots` is skipped.
  for (let slot = 1; slot < roles.length && shape.signs.size + sites.prefixes.size > 0; slot++) {
    const start = shape.signs.get(slot) ?? sites.prefixes.get(slot) ?? Infinity;
    if (start < shape.marks[slot - 1]) others.push(replaceSlot(shape, sites, slot, options));
  }
  others.sort(byPlace);
  const ofOthers = streamOf(others.length, (at) => others[at]);
  const pieces = yield* applyReplacements(shape.key, merge(merge(ofSlots, ofParameters), ofOthers), sources);
  const strings: number[] = [];
  const padded = new Map<ValueSource, number>();
  sources.forEach((source, index) => {
    if (source.kind === 'string') strings.push(index);
    if (index > 0 && source === sources[index - 1]) padded.set(source, (padded.get(source) ?? 0) + 1);
  });
  return {
    pieces,
    sources,
    lifts: lifted > 0,
    complete: !roles.some((role) => isData(role) && !(lift && isLifted(role))),
    strings,
    padded: [...padded],
    assigns: lift && (cells.length > 0 || roles.includes(Role.Assigned)),
  };
}
