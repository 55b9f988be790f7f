import type { WrittenConstant } from '../policy/allowlist/constants.js';
import { compileEntry, type Entry, type Place, type WrittenEntry } from '../policy/allowlist/entry.js';
import { ExactIndex } from '../policy/allowlist/exact.js';
import type { EntryList } from '../policy/allowlist/list.js';
import { readConstant } from '../policy/allowlist/literals.js';
import { ignoreEntryError } from '../policy/allowlist/template.js';
import { MARK } from '../sql/lexer.js';
import { Holds } from '../sql/shape.js';
import { MIN_CONSTANT_CALLS, type StatementStatistics } from '../telemetry/statistics/types.js';
import { ConstantWriter, valuesOfEntry } from './constants.js';
import { draftEntry, hasComments, isPasted, type LeftOut, originOf, valuesOf, whyUnconfirmed } from './draft.js';

/** What becomes of one observed statement. Its constants may be new even if it gets no entry. */
export type LearnResult = {
  readonly statement: StatementStatistics;
  readonly constants: readonly WrittenConstant[];
} & Outcome;

type Outcome =
  | { readonly outcome: 'added'; readonly entry: WrittenEntry }
  | { readonly outcome: 'listed' | 'housekeeping' }
  | ({ readonly outcome: 'left-out' } & LeftOut);

export interface LearnOptions {
  readonly acceptDebt?: boolean;
  readonly includeDdl?: boolean;
  readonly includeRefused?: boolean;
  readonly maxDepth: number;
}

/** A migration that ran while learning would otherwise be allowed to run again, against today's data. */
const CHANGES_SCHEMA = /(^|; )(DROP|ALTER|truncate|CREATE OR replace|revoke|reassign) /;

function isOneOffDdl(statement: StatementStatistics): boolean {
  const { outline, calls } = statement;
  // What is in pg_temp belongs to one session, and to no migration.
  if (calls >= MIN_CONSTANT_CALLS || /^CREATE OR replace function pg_temp\./.test(outline)) return false;
  const code = /(^|; )DO /.test(outline) ? valuesOf(statement).flat(2).join(' ') : '';
  return CHANGES_SCHEMA.test(outline) || /\b(drop|alter|truncate)\b/i.test(code);
}

/** Whether the entry's own constants take these literals, as one call wrote them. */
function takes({ constants, sequence }: Place, literals: readonly string[]): boolean {
  const values = literals.map((literal) => readConstant(literal) ?? '');
  if (sequence) return sequence.length === values.length && values.every((value, at) => value === sequence[at]);
  return values.every((value) => constants.has(value));
}

/** Adds to what an allowlist knows, one statement at a time. */
export class Learner {
  private readonly index: ExactIndex;
  private readonly constants: ConstantWriter;
  private readonly names: Set<string>;

  /** `known` is a version 2 list, and this adds to its constants. `loadParser` must have resolved. */
  constructor(
    private readonly known: EntryList,
    private readonly options: LearnOptions,
  ) {
    this.index = new ExactIndex(known.entries, known.constants, 2);
    this.constants = new ConstantWriter(known.constants, options.maxDepth);
    this.names = new Set(known.entries.map(({ name }) => name));
  }

  /** For a file that was of version 1: lists the constants that its entries hold. */
  listConstantsOfEntries(): WrittenConstant[] {
    return this.known.entries.flatMap((entry) => {
      const values = valuesOfEntry(entry);
      const template = values.some(Boolean) && this.readBack(entry.text);
      const isData = (position: number) => entry.shape.expressions[position] !== undefined;
      const items = template ? this.constants.add(template, values, isData) : [];
      return items.map((item) => ({ ...item, origin: `the entry ${entry.name}` }));
    });
  }

  /** The same traffic gives the same results, in whatever order it came. */
  learn(statements: readonly StatementStatistics[]): LearnResult[] {
    // Of the statements with one outline, that with the most literals comes first, since it may cover the others.
    const literals = ({ positions }: StatementStatistics) =>
      positions.filter(({ holds }) => holds & Holds.Literal).length;
    const compare = (a: string, b: string) => Number(a > b) - Number(a < b);
    return statements
      .toSorted(
        (a, b) => compare(a.outline, b.outline) || literals(b) - literals(a) || compare(a.fingerprint, b.fingerprint),
      )
      .map((statement) => this.learnFrom(statement));
  }

  private learnFrom(statement: StatementStatistics): LearnResult {
    const { outline, positions, truncated } = statement;
    const template =
      truncated || !positions.some(({ holds }) => holds & Holds.Data) ? undefined : this.readBack(outline);
    const alike = truncated ? [] : this.index.withText(outline);
    const isListed = () => alike.some((entry) => this.covers(entry, statement, template));
    const early = isListed() ? ({ outcome: 'listed' } as const) : this.exclusion(statement);
    if (early) return { statement, constants: [], ...early };

    const isData = (position: number) => (positions[position].holds & Holds.Data) !== 0;
    const items = template ? this.constants.add(template, valuesOf(statement), isData) : [];
    const constants = items.map((item) => ({ ...item, ...originOf(statement) }));
    return { statement, constants, ...(isListed() ? { outcome: 'listed' } : this.add(statement, alike, template)) };
  }

  /** Why nothing at all is learned from the statement, if that is so. */
  private exclusion(statement: StatementStatistics): Outcome | undefined {
    const { outline, calls, failed, blocked, positions } = statement;
    const { acceptDebt, includeDdl, includeRefused } = this.options;
    // Housekeeping needs no entry, but only an entry guards a setting that a value is pasted into.
    const guards = acceptDebt && positions.some(isPasted) && /^SET |set_config/.test(outline);
    if (statement.housekeeping && !guards) return { outcome: 'housekeeping' };
    if (outline === '') return undefined;
    const outcome = 'left-out';
    if (failed >= calls && blocked < failed) return { outcome, cause: 'failed', reason: 'it only ever failed' };
    if (failed >= calls && !includeRefused) return { outcome, cause: 'refused', reason: 'it was only ever refused' };
    if (!includeDdl && isOneOffDdl(statement))
      return { outcome, cause: 'ddl', reason: 'it is DDL that drops or alters' };
    return undefined;
  }

  private add(statement: StatementStatistics, alike: readonly Entry[], template: Entry | undefined): Outcome {
    const values = valuesOf(statement);
    const hasConstant = (at: number) =>
      alike.some(({ places }) => places[at].constants.size > 0 || (template && this.constants.hasAny(template, at)));
    // Too few calls are no reason to open a position that an entry holds to constants.
    const unsure = statement.positions.find(
      ({ state }, at) => !values[at] && (state === 'undecided' || state === 'constant') && hasConstant(at),
    );
    if (unsure) {
      const { cause, reason } = whyUnconfirmed(unsure);
      return { outcome: 'left-out', cause, reason: `an entry has a constant here, and ${reason}` };
    }
    const isListed = (at: number) => !!template && !!values[at] && this.constants.has(template, at, values[at].flat());
    const draft = draftEntry(statement, { acceptDebt: this.options.acceptDebt ?? false, isListed });
    if ('reason' in draft) return { outcome: 'left-out', ...draft };

    let { name } = draft;
    for (let number = 2; this.names.has(name); number++) name = `${draft.name}-${number}`;
    const caches = alike.map(({ cache }) => cache).filter((cache) => cache !== undefined);
    const entry = {
      ...draft,
      name,
      ...(alike.some(({ rewrite }) => !rewrite) && { rewrite: false }),
      ...(caches.length > 0 && { cache: caches.every(Boolean) }),
    };
    const compiled = this.compile(entry);
    if (compiled?.text !== statement.outline || !this.covers(compiled, statement, template)) {
      return {
        outcome: 'left-out',
        cause: 'other',
        reason: 'no entry that matches it could be made; write one by hand',
      };
    }
    this.names.add(name);
    this.index.add(compiled);
    return { outcome: 'added', entry };
  }

  /** Whether the entry is known to cover every call that was seen, and to guard each place that values are pasted into. */
  private covers({ places, comments }: Entry, statement: StatementStatistics, template: Entry | undefined): boolean {
    if (!comments && hasComments(statement)) return false;
    const values = valuesOf(statement);
    return statement.positions.every((position, at) => {
      const { holds, state } = position;
      const place = places[at];
      if (!place.parameter && holds & (Holds.Parameter | (place.blank ? 0 : Holds.Null | Holds.Default))) return false;
      // Code that binds gets an entry of its own, so that the one which accepts debt can be deleted.
      if (state === 'parameter') return !(place.pasted && holds & Holds.Parameter);
      if (isPasted(position)) return place.pasted && !(place.quoted && holds & Holds.Bare);
      const isListed = (literals: readonly string[]) =>
        place.parameter && template && this.constants.has(template, at, literals);
      return place.anyLiteral || values[at]?.every((literals) => takes(place, literals) || isListed(literals));
    });
  }

  /** The outline as an entry with a literal at each position, if it can be read back. */
  private readBack(outline: string): Entry | undefined {
    const names: string[] = [];
    const sql = outline.replaceAll(MARK, () => `$${names.push(`$${names.length + 1}`)}`);
    const entry = this.compile({ name: '', sql, accept_inline: names });
    return entry?.text === outline ? entry : undefined;
  }

  private compile(written: WrittenEntry): Entry | undefined {
    return ignoreEntryError(() => compileEntry(written, { maxDepth: this.options.maxDepth, version: 2 }));
  }
}
