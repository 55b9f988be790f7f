import { constantAt } from '../../policy/allowlist/literals.js';
import { decode } from '../../sql/dialect.js';
import { Kind } from '../../sql/lexer.js';
import { Holds } from '../../sql/shape.js';
import { hasSameLiteral, kindOf, literalText, type Statement } from '../../sql/statement.js';
import { hashConstant, type HashKey, hashSpan } from './hash.js';
import { readValues, type Steps } from './large-statement.js';
import type { Candidate, PositionRecord, SeenValue } from './record.js';
import { MAX_CONSTANT_VALUES } from './types.js';

const VARYING = MAX_CONSTANT_VALUES + 1;
/** Of one candidate for a constant, which in a list has several literals. */
const MAX_CANDIDATE_BYTES = 8 * 1024;
const LITERAL_OVERHEAD = 32;
/** A longer list is hardly a constant that someone will put on the allowlist. */
const MAX_HASHED_LITERALS = 32;
const HASH_BYTES = 8;
const STEP_POSITIONS = 500;

/**
 * V8 makes a slice by pointing into the whole, which would keep every value of that text in memory. To slice a
 * concatenation it first has to write that out, and the result then points into the new string.
 */
export const copyOf = (text: string): string => ` ${text}`.slice(1);

const sizeOf = (candidate: Candidate | undefined) =>
  candidate?.reduce((sum, literal) => sum + LITERAL_OVERHEAD + 2 * literal.length, LITERAL_OVERHEAD) ?? 0;

const lengthOf = ({ spans }: Statement, slots: readonly number[]) =>
  slots.reduce((sum, slot) => sum + spans[2 * slot + 1] - spans[2 * slot] + LITERAL_OVERHEAD, 0);

const hashesOf = (statement: Statement, slots: readonly number[], key: HashKey) =>
  slots.length > MAX_HASHED_LITERALS || lengthOf(statement, slots) > MAX_CANDIDATE_BYTES
    ? undefined
    : slots.map((slot) => hashConstant(key, constantAt(statement, slot)));

const sizeOfHashes = (hashes: readonly number[] | undefined) =>
  hashes ? 2 * LITERAL_OVERHEAD + HASH_BYTES * hashes.length : 0;

/** Undefined if it is too long, or would mean something else on another connection. */
function candidateOf(statement: Statement, slots: readonly number[]): Candidate | undefined {
  const { shape } = statement;
  const bytes = lengthOf(statement, slots);
  if (bytes > MAX_CANDIDATE_BYTES || slots.some((slot) => kindOf(shape, slot) === Kind.LegacyString)) return undefined;
  return slots.map((slot) => copyOf(decode(literalText(statement, slot), shape.encoding)));
}

/** Leaves out a literal that only repeats the row before. */
function slotsByPosition(statement: Statement): number[][] {
  const { holds, positionOf } = statement.shape.outline;
  const slots: number[][] = [];
  while (slots.length < holds.length) slots.push([]);
  positionOf.forEach((position, slot) => {
    const last = slots[position]?.at(-1);
    const inRows = last !== undefined && !(holds[position] & Holds.List);
    if (!inRows || !hasSameLiteral(statement, last, slot)) slots[position]?.push(slot);
  });
  return slots;
}

/** The digests of the call in hand. All zero between calls. */
let current = new Int32Array(64);
/** The digest of the last literal that went into each. */
let latest = new Int32Array(64);

/** Watches which literals of one statement vary. */
export class Positions {
  /** Memory that grows with the values: their candidates, and the hashes of their literals. */
  valueBytes = 0;
  /** Some data literal has had more values than a constant may have. */
  dataVaries = false;
  private readonly holds: number[] = [];
  /** How many values each position has had. One without literals is never looked at, as if it were varying. */
  private readonly counts: number[];
  private readonly digests: number[];
  /** By index into `digests`. Undefined stands for a value that cannot be kept. */
  private candidates: Map<number, Candidate | undefined> | undefined = undefined;
  /** By index into `digests`: what lets a later allowlist be compared with the value. */
  private readonly literalHashes: (number[] | undefined)[] = [];
  private watched: number;
  /** Whether the value that was counted last had not been seen before. */
  private isNewValue = false;

  /** Only the first `length` positions are watched. */
  constructor(
    holds: Uint16Array,
    length: number,
    private readonly expressions: readonly (string | undefined)[],
  ) {
    for (let position = 0; position < length; position++) this.holds.push(holds[position]);
    this.counts = this.holds.map((bits) => (bits & Holds.Literal ? 0 : VARYING));
    this.watched = this.counts.filter((count) => count === 0).length;
    this.digests = new Array<number>(this.watched > 0 ? length * MAX_CONSTANT_VALUES : 0).fill(0);
    if (current.length < length) [current, latest] = [new Int32Array(length), new Int32Array(length)];
  }

  get length(): number {
    return this.counts.length;
  }

  observe(statement: Statement, key: HashKey, learn: boolean): void {
    const { text, spans, shape } = statement;
    const { positionOf, holds } = shape.outline;
    const { counts } = this;
    this.addHolds(holds);
    if (this.watched === 0) return;

    const signed = shape.signs.size > 0;
    for (let slot = 0; slot < positionOf.length; slot++) {
      const position = positionOf[slot];
      if (position < 0 || position >= counts.length || counts[position] === VARYING) continue;
      const negated = signed && shape.signs.has(slot);
      const start = spans[2 * slot];
      const end = spans[2 * slot + 1];
      const before = current[position];
      if (!(holds[position] & Holds.List)) {
        // A literal that every row repeats is one value, however many rows there are.
        const digest = hashSpan(key, 0, negated, text, start, end);
        if (before !== 0 && digest === latest[position]) continue;
        latest[position] = digest;
        current[position] = digest;
        if (before === 0) continue;
      }
      current[position] = hashSpan(key, before, negated, text, start, end);
    }

    let slots: number[][] | undefined;
    for (let position = 0; position < counts.length; position++) {
      if (counts[position] === VARYING) continue;
      const index = this.count(position, current[position]);
      current[position] = 0;
      if (this.lacksValue(index, learn))
        this.keepValue(index, statement, (slots ??= slotsByPosition(statement))[position], key, learn);
    }
  }

  /** The same for a large statement. Other calls may be observed between the steps. */
  *observeInSteps(statement: Statement, key: HashKey, learns: () => boolean): Steps {
    const { counts } = this;
    this.addHolds(statement.shape.outline.holds);
    if (this.watched === 0) return;
    const watched = counts.map((count) => count !== VARYING);
    const { digests, slots } = yield* readValues(statement, key, watched);
    for (let position = 0; position < counts.length; position++) {
      if (position % STEP_POSITIONS === 0) yield;
      if (counts[position] === VARYING) continue;
      const index = this.count(position, digests[position]);
      if (this.lacksValue(index, learns())) this.keepValue(index, statement, slots[position] ?? [], key, learns());
    }
  }

  forgetCandidates(): void {
    for (const candidate of this.candidates?.values() ?? []) this.valueBytes -= sizeOf(candidate);
    this.candidates = undefined;
  }

  record(): PositionRecord[] {
    return this.counts.map((count, position) => {
      const varying = count === VARYING;
      const seen: SeenValue[] = [];
      for (let index = position * MAX_CONSTANT_VALUES; !varying && seen.length < count; index++) {
        const [literals, candidate] = [this.literalHashes[index], this.candidates?.get(index)];
        seen.push({ hash: this.digests[index], ...(literals && { literals }), ...(candidate && { candidate }) });
      }
      const expression = this.expressions[position];
      return { holds: this.holds[position], ...(expression !== undefined && { expression }), varying, seen };
    });
  }

  /** Texts with one fingerprint can differ in this: 1=1 holds no data, and 5=7 does. */
  private addHolds(holds: Uint16Array): void {
    for (let position = 0; position < this.holds.length; position++) this.holds[position] |= holds[position];
  }

  /** Counts a value, and returns its index in `digests`, or -1 if it is one too many for a constant. */
  private count(position: number, digest: number): number {
    const { counts, digests } = this;
    let index = position * MAX_CONSTANT_VALUES;
    const end = index + counts[position];
    while (index < end && digests[index] !== digest) index++;
    this.isNewValue = index === end;
    if (index < end) return index;
    if (++counts[position] === VARYING) {
      this.stopWatching(position);
      return -1;
    }
    digests[index] = digest;
    return index;
  }

  private lacksValue(index: number, learn: boolean): boolean {
    return index >= 0 && (this.isNewValue || (learn && !this.candidates?.has(index)));
  }

  private keepValue(index: number, statement: Statement, slots: readonly number[], key: HashKey, learn: boolean): void {
    if (this.isNewValue) {
      this.literalHashes[index] = hashesOf(statement, slots, key);
      this.valueBytes += sizeOfHashes(this.literalHashes[index]);
    }
    if (!learn) return;
    const candidate = candidateOf(statement, slots);
    (this.candidates ??= new Map()).set(index, candidate);
    this.valueBytes += sizeOf(candidate);
  }

  private stopWatching(position: number): void {
    this.watched--;
    if (this.holds[position] & Holds.Data) this.dataVaries = true;
    for (let index = position * MAX_CONSTANT_VALUES; index < (position + 1) * MAX_CONSTANT_VALUES; index++) {
      this.digests[index] = 0;
      this.valueBytes -= sizeOf(this.candidates?.get(index)) + sizeOfHashes(this.literalHashes[index]);
      this.literalHashes[index] = undefined;
      this.candidates?.delete(index);
    }
  }
}
