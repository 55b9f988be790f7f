/**
 * What an allowlist makes of a statement whose values were not kept. The hashes of its literals are compared with those
 * of the list's constants, the statement is written out again with these and with stand-ins for all other values, and
 * the real rules judge the result.
 */
import { LRUCache } from 'lru-cache';
import type { Config } from '../../config/schema.js';
import { constantAsSql } from '../../policy/allowlist/literals.js';
import { RULE_IDS } from '../../policy/rule-ids.js';
import { type Allowlist, QUERY_USE } from '../../policy/rule.js';
import { BIT, judge, type RuleSet } from '../../policy/verdict.js';
import { DEFAULT_DIALECT, encode } from '../../sql/dialect.js';
import { MARK } from '../../sql/lexer.js';
import { Reader } from '../../sql/reader.js';
import { Holds } from '../../sql/shape.js';
import type { Statement } from '../../sql/statement.js';
import { hashConstant, type HashKey } from './hash.js';
import { mapYielding } from './map-yielding.js';
import type { PositionRecord, StatementRecord } from './record.js';
import { MAX_CONSTANT_VALUES } from './types.js';

/** The rules whose answer depends on the allowlist. */
export const ALLOWLIST_RULES: RuleSet = BIT['inline-literal'] | BIT['injected-sql'] | BIT['unlisted-statement'];
/** One more bit beside those of the rules: an entry matches. */
export const MATCHED = 1 << RULE_IDS.length;

/** Each is a set of ALLOWLIST_RULES and MATCHED: true of every call, of some calls, or beyond telling. */
export interface Coverage {
  readonly always: RuleSet;
  readonly sometimes: RuleSet;
  readonly unknown: RuleSet;
}

const UNKNOWN: Coverage = { always: 0, sometimes: 0, unknown: ALLOWLIST_RULES | MATCHED };
/** Past this many combinations of values, each value is tried once. */
const MAX_COMBINATIONS = 27;
/** Literals that no allowlist is likely to have. */
const [OTHER_STRING, OTHER_NUMBER] = ["'(a value that was not kept)'", '1987654321'];
/** The samples of one statement share a shape or two, and no other statement needs them. */
const SHAPES_KEPT = 8;

/** For each position, the texts that may stand there. */
type Choices = readonly (readonly string[])[];

/** What is kept for as long as an allowlist is in force. */
interface Memory {
  readonly key: string;
  readonly reader: Reader;
  /** The SQL of each of its constants, by hash. */
  readonly constants: Promise<ReadonlyMap<number, string>>;
  readonly answers: LRUCache<string, { readonly question: string; readonly coverage: Coverage }>;
}

const memories = new WeakMap<Allowlist, Memory>();

function memoryOf(allowlist: Allowlist, key: HashKey, limits: Config['limits']): Memory {
  const known = memories.get(allowlist);
  if (known?.key === key.join()) return known;
  const hashed = mapYielding(
    [...allowlist.allConstants()],
    (one) => [hashConstant(key, one), constantAsSql(one)] as const,
  );
  const memory: Memory = {
    key: key.join(),
    reader: new Reader({ ...limits, shapes: SHAPES_KEPT }),
    constants: hashed.then((pairs) => new Map(pairs)),
    // Each worker and replica has a table of that size, and they mostly hold the same statements.
    answers: new LRUCache({ max: 4 * limits.statistics }),
  };
  memories.set(allowlist, memory);
  return memory;
}

/** `plain` is for a literal that is no data only because of its value, as in `1=1` or `'%' || $1`. */
function standIn(holds: number, plain: boolean): string {
  if (plain && !(holds & Holds.Data)) return holds & Holds.Bare ? '1' : "'%'";
  return holds & Holds.Bare ? OTHER_NUMBER : OTHER_STRING;
}

function choicesAt({ holds, seen }: PositionRecord, constants: ReadonlyMap<number, string>, plain: boolean): string[] {
  const other = standIn(holds, plain);
  const values = seen.map(({ literals }) => literals?.map((hash) => constants.get(hash) ?? other) ?? [other]);
  // Several literals outside a list come from the rows of one INSERT, and each is tried by itself.
  const written = holds & Holds.List ? values.map((items) => items.join(', ')) : values.flat();
  const literals = !(holds & Holds.Literal) ? [] : written.length > 0 ? written : [other];
  return [
    ...new Set(literals),
    ...(holds & Holds.Parameter ? [MARK] : []),
    ...(holds & Holds.Null ? ['NULL'] : holds & Holds.Default ? ['DEFAULT'] : []),
  ];
}

function combinations(choices: Choices): string[][] {
  if (choices.reduce((product, { length }) => product * length, 1) > MAX_COMBINATIONS) {
    const count = choices.reduce((most, { length }) => Math.max(most, length), 0);
    return Array.from({ length: count }, (_, index) => choices.map((texts) => texts[index % texts.length]));
  }
  const all: string[][] = [[]];
  for (const [first, ...others] of choices) {
    const variants = others.flatMap((text) => all.map((chosen) => [...chosen, text]));
    for (const chosen of all) chosen.push(first);
    all.push(...variants);
  }
  return all;
}

/** Undefined if the text does not read back as the statement that was counted. MARK stands for a parameter. */
async function sample(
  reader: Reader,
  record: StatementRecord,
  texts: readonly string[],
  tail = '',
): Promise<Statement | undefined> {
  const { outline } = record.counts;
  let [position, parameters] = [0, 0];
  const sql = encode(outline).replaceAll(MARK, () => {
    const text = texts[position++];
    return text === MARK ? `$${++parameters}` : text;
  });
  const statement = await reader.read(sql + tail, DEFAULT_DIALECT);
  const { text, holds } = statement.shape.outline;
  const faithful = text === outline && holds.every((bits, at) => !(bits & Holds.Data & ~record.positions[at].holds));
  return faithful ? statement : undefined;
}

/**
 * A literal that is not followed any more, or whose list was too long to hash, may still have had only listed values.
 * For a single literal, that takes more of them than a constant has.
 */
function luckiestTexts(record: StatementRecord, texts: readonly string[], first: Statement, allowlist: Allowlist) {
  return record.positions.map(({ holds, varying, seen }, at) => {
    if (!(holds & Holds.Literal) || !(varying || seen.some(({ literals }) => !literals))) return texts[at];
    const listed = allowlist.constantsAt(first, at);
    const needed = varying && !(holds & Holds.List) ? MAX_CONSTANT_VALUES + 1 : 1;
    return listed.length >= needed ? constantAsSql(listed[0]) : texts[at];
  });
}

/** A call matched an entry and was still found injected, which only a comment or a string that hides text can cause. */
const hidText = ({ groups }: StatementRecord) =>
  groups.some(({ matched, broken }) => matched && broken.includes('injected-sql'));

async function examine(
  record: StatementRecord,
  allowlist: Allowlist,
  { reader, constants }: Memory,
): Promise<Coverage> {
  const { counts, positions } = record;
  const test = (statement: Statement) => {
    const listing = allowlist.match(statement);
    const rules = counts.housekeeping ? ALLOWLIST_RULES & ~BIT['unlisted-statement'] : ALLOWLIST_RULES;
    return judge(statement, { ...QUERY_USE, allowlist, listing }, rules) | (listing ? MATCHED : 0);
  };
  const known = await constants;
  for (const plain of [false, true]) {
    const all = combinations(positions.map((position) => choicesAt(position, known, plain)));
    const first = await sample(reader, record, all[0]);
    if (!first) continue;
    // Such a list compares what an outline leaves out, as the number of CASE arms.
    if (allowlist.version === 1 && first.shape.outlineV1) return UNKNOWN;
    const found = test(first);
    /** The bits in which another sample differs from the first. */
    const differences = async (texts: readonly string[], tail?: string) => {
      const other = await sample(reader, record, texts, tail);
      return other ? test(other) ^ found : 0;
    };
    let sometimes = 0;
    for (const texts of all.slice(1)) sometimes |= await differences(texts);
    let unknown = await differences(luckiestTexts(record, all[0], first, allowlist));
    // Neither comments nor what strings hid were kept. If that was the only fault of a call, it may still be one.
    if (counts.commented) unknown |= await differences(all[0], ' --');
    if (hidText(record) && !(found & BIT['injected-sql'])) unknown |= BIT['injected-sql'];
    return { always: found & ~sometimes & ~unknown, sometimes: sometimes & ~unknown, unknown };
  }
  return UNKNOWN;
}

/** The answer is kept until the statement has a new value. `loadParser` must have resolved. */
export async function coverageOf(
  record: StatementRecord,
  allowlist: Allowlist,
  key: HashKey,
  limits: Config['limits'],
): Promise<Coverage> {
  const { counts, positions } = record;
  if (counts.truncated || counts.outline === '') return counts.housekeeping ? { ...UNKNOWN, unknown: 0 } : UNKNOWN;
  const memory = memoryOf(allowlist, key, limits);
  const values = positions.map(({ holds, seen }) => [holds, seen.map(({ hash }) => hash)]);
  const question = JSON.stringify([counts.commented, counts.housekeeping, hidText(record), values]);
  const earlier = memory.answers.get(counts.fingerprint);
  if (earlier?.question === question) return earlier.coverage;
  // A failure of the parser on one statement must not take the whole view with it.
  const coverage = await examine(record, allowlist, memory).catch(() => UNKNOWN);
  memory.answers.set(counts.fingerprint, { question, coverage });
  return coverage;
}
