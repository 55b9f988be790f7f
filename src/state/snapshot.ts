/**
 * A snapshot is one JSON document in ASCII, so that a database of any encoding takes it. Each statement has a line of
 * its own, so that connections can be served between the lines while it is written or read.
 */
import type { z } from 'zod';
import { RULE_IDS, type RuleId } from '../policy/rule-ids.js';
import { mapYielding } from '../telemetry/statistics/map-yielding.js';
import { withoutValues } from '../telemetry/statistics/merge-records.js';
import type { StatementRecord, WorkerRecord } from '../telemetry/statistics/record.js';
import { decrypter, encrypter, type StoreIdentity } from './identity.js';
import { headerSchema, SNAPSHOT_FORMAT, SNAPSHOT_VERSION, statementSchema } from './snapshot-schema.js';

export const MAX_SNAPSHOT_BYTES = 256 * 2 ** 20;

const LIST_START = ',"statements":[';
const LIST_END = ']}';

/** Its message quotes nothing of the snapshot. */
export class UnreadableSnapshot extends Error {
  constructor(
    readonly kind: 'damaged' | 'newer',
    detail: string,
  ) {
    super(`the snapshot is ${kind === 'newer' ? 'from a newer bindguard' : 'damaged'}: ${detail}`);
  }
}

export function checkSize(bytes: number): void {
  if (bytes > MAX_SNAPSHOT_BYTES)
    throw new UnreadableSnapshot('damaged', `it is larger than the limit of ${MAX_SNAPSHOT_BYTES / 2 ** 20} MiB`);
}

const mapHashes = (statement: StatementRecord, convert: (hash: number) => number): StatementRecord => ({
  ...statement,
  positions: statement.positions.map((position) => ({
    ...position,
    seen: position.seen.map((value) => ({
      ...value,
      hash: convert(value.hash),
      ...(value.literals && { literals: value.literals.map(convert) }),
    })),
  })),
});

/**
 * The same settings mean another policy in a release with other rules, so its calls have to be judged again. None of them
 * was tested against a rule that its release lacked.
 */
function fromOtherRelease(statement: StatementRecord, lacked: readonly RuleId[]): StatementRecord {
  const groups = statement.groups.map((group) => ({
    ...group,
    policy: null,
    untested: [...new Set([...group.untested, ...lacked.filter((id) => !group.broken.includes(id))])],
  }));
  return { ...statement, groups };
}

const toAscii = (value: unknown) =>
  JSON.stringify(value).replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);

/** The key is written only into a file, which has no other place for it. */
export async function encodeSnapshot(
  { totals, timeline, statements }: WorkerRecord,
  { id, key }: StoreIdentity,
  place: 'file' | 'row',
): Promise<Buffer> {
  const about = { format: SNAPSHOT_FORMAT, version: SNAPSHOT_VERSION, store: id, ...(place === 'file' && { key }) };
  const encrypt = encrypter(key);
  let separator = '';
  const lines = await mapYielding(statements, (statement) => {
    const line = `${separator}\n${toAscii(mapHashes(withoutValues(statement), encrypt))}`;
    separator = ',';
    return Buffer.from(line, 'latin1');
  });
  const header = toAscii({ ...about, rules: RULE_IDS, totals, timeline }).slice(0, -1) + LIST_START;
  const content = Buffer.concat([Buffer.from(header), ...lines, Buffer.from(`\n${LIST_END}\n`)]);
  if (content.length > MAX_SNAPSHOT_BYTES) throw new Error('the snapshot is too large; lower limits.statistics_bytes');
  return content;
}

/** The document, if it is laid out as `encodeSnapshot` does it. */
async function parseByLines(text: string): Promise<unknown> {
  const [first, ...lines] = text.trimEnd().split('\n');
  if (!first.endsWith(LIST_START) || lines.pop() !== LIST_END) return undefined;
  try {
    const statements = await mapYielding(lines, (line) => JSON.parse(line.replace(/,$/, '')) as unknown);
    return { ...(JSON.parse(first + LIST_END) as object), statements };
  } catch {
    return undefined;
  }
}

/** For a snapshot that a tool has formatted anew. */
function parseAtOnce(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new UnreadableSnapshot('damaged', 'it is not complete JSON');
  }
}

function validate<T>(schema: z.ZodType<T>, data: unknown, part: string): T {
  const result = schema.safeParse(data);
  if (result.success) return result.data;
  throw new UnreadableSnapshot('damaged', `${part} is not valid`);
}

/** `store` is the database that a row is from. A file brings its own identity. Throws an UnreadableSnapshot. */
export async function decodeSnapshot(
  text: string,
  store?: StoreIdentity,
): Promise<{ identity: StoreIdentity; record: WorkerRecord }> {
  const document = (await parseByLines(text)) ?? parseAtOnce(text);
  const version = (document as { version?: unknown } | null)?.version;
  if (typeof version === 'number' && version > SNAPSHOT_VERSION)
    throw new UnreadableSnapshot('newer', `it has version ${version}, and this one reads ${SNAPSHOT_VERSION}`);
  const header = validate(headerSchema, document, 'its header');
  const { store: id, key = store?.key, rules, totals, timeline, statements } = header;
  if (key === undefined) throw new UnreadableSnapshot('damaged', 'it has no key');
  if (store && id !== store.id) throw new UnreadableSnapshot('damaged', "it was made with another store's key");
  const decrypt = decrypter(key);
  const lacked = RULE_IDS.filter((id) => !rules.includes(id));
  const sameRules = lacked.length === 0 && rules.length === RULE_IDS.length;
  const read = (data: unknown) => {
    const statement = mapHashes(validate(statementSchema, data, 'a statement'), decrypt);
    return sameRules ? statement : fromOtherRelease(statement, lacked);
  };
  return { identity: { id, key }, record: { totals, timeline, statements: await mapYielding(statements, read) } };
}
