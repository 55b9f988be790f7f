import type { StatementStatistics } from '../telemetry/statistics/types.js';
import { Holds } from '../sql/shape.js';
import { draftEntry, type LeftOut, whyUnconfirmed } from './draft.js';
import {
  compileEntry,
  type Entry,
  EntryError,
  type Place,
  readConstant,
  type WrittenEntry,
} from '../policy/allowlist/entry.js';
import { isHousekeeping } from '../policy/allowlist/housekeeping.js';
import type { EntryList } from '../policy/allowlist/list.js';

/** What becomes of one observed statement. */
export type Lesson = { readonly statement: StatementStatistics } & (
  | { readonly outcome: 'added'; readonly entry: WrittenEntry }
  | { readonly outcome: 'listed' | 'housekeeping' }
  | ({ readonly outcome: 'left-out' } & LeftOut)
);

/** Whether the place takes these literals, as one call wrote them. */
function takes({ anyLiteral, constants, sequence }: Place, literals: readonly string[]): boolean {
  const values = literals.map((literal) => readConstant(literal) ?? '');
  if (sequence) return sequence.length === values.length && values.every((value, at) => value === sequence[at]);
  return anyLiteral || values.every((value) => constants.has(value));
}

/** Whether the entry is known to cover every call that was seen. */
const covers = ({ places }: Entry, { positions }: StatementStatistics) =>
  positions.every(({ holds, state, constants }, at) => {
    const place = places[at];
    if (holds & Holds.Parameter && !place.parameter) return false;
    return state === 'parameter' || (constants?.every((literals) => takes(place, literals)) ?? place.anyLiteral);
  });

/** The statement as an entry that takes anything at each position, if the outline can be read back. */
function readBack({ outline, positions }: StatementStatistics, maxDepth: number): Entry | undefined {
  let count = 0;
  const sql = outline.replaceAll('\0', () => `$${++count}`);
  return tryEntry({ name: '', sql, accept_inline: positions.map((_, at) => `$${at + 1}`) }, maxDepth);
}

function tryEntry(written: WrittenEntry, maxDepth: number): Entry | undefined {
  try {
    return compileEntry(written, maxDepth);
  } catch (error) {
    if (error instanceof EntryError) return undefined;
    throw error;
  }
}

export interface LearnOptions {
  readonly acceptDebt: boolean;
  readonly maxDepth: number;
}

function lessonOf(statement: StatementStatistics, known: EntryList, { acceptDebt, maxDepth }: LearnOptions): Lesson {
  const leftOut = (reason: string): Lesson => ({ statement, outcome: 'left-out', reason, debt: false });
  const { outline, positions, truncated } = statement;
  const alike = truncated ? [] : known.withText(outline);
  if (alike.some((entry) => covers(entry, statement))) return { statement, outcome: 'listed' };
  const general = truncated ? undefined : readBack(statement, maxDepth);
  const isEmpty = outline === '' && !statement.rules.unparsable && statement.failed === 0;
  if (isEmpty || (general && isHousekeeping(general.shape))) return { statement, outcome: 'housekeeping' };
  if (outline !== '' && statement.failed >= statement.calls) return leftOut('it only ever failed');

  // Too few calls are no reason to open a position that an entry holds to constants.
  const unsure = positions.find(
    ({ state, constants }, at) =>
      !constants && /undecided|constant/.test(state) && alike.some(({ places }) => places[at].constants.size > 0),
  );
  if (unsure) return leftOut(`an entry has a constant here, and ${whyUnconfirmed(unsure)}`);
  const draft = draftEntry(statement, acceptDebt);
  if ('reason' in draft) return { statement, outcome: 'left-out', ...draft };
  const compiled = tryEntry(draft, maxDepth);
  if (compiled?.text !== outline || !covers(compiled, statement)) {
    return leftOut('no entry that matches it could be made; write one by hand');
  }
  const entry = {
    ...draft,
    ...(alike.some(({ rewrite }) => !rewrite) && { rewrite: false }),
    ...(alike.some(({ cache }) => cache === false) && { cache: false }),
  };
  return { statement, outcome: 'added', entry };
}

/** Decides, for each statement, whether `known` needs a new entry. `loadParser` must have resolved. */
export function learnFrom(
  statements: readonly StatementStatistics[],
  known: EntryList,
  options: LearnOptions,
): Lesson[] {
  const names = new Set(known.entries.map(({ name }) => name));
  const order = ({ outline, fingerprint }: StatementStatistics) => `${outline}\0${fingerprint}`;
  // The same traffic gives the same file, in whatever order it came.
  return statements
    .toSorted((a, b) => (order(a) < order(b) ? -1 : 1))
    .map((statement) => {
      const lesson = lessonOf(statement, known, options);
      if (lesson.outcome !== 'added') return lesson;
      let { name } = lesson.entry;
      for (let number = 2; names.has(name); number++) name = `${lesson.entry.name}-${number}`;
      names.add(name);
      return { ...lesson, entry: { ...lesson.entry, name } };
    });
}
