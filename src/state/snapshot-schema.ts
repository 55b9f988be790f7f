/** Version 1 of the snapshot. A change that an older bindguard would reject needs a new version. A new rule does not. */
import { z } from 'zod';
import { isRuleId, RULE_ID_PATTERN, type RuleId } from '../policy/rule-ids.js';
import { MARK } from '../sql/lexer.js';
import { MAX_CALL_GROUPS } from '../telemetry/statistics/call-groups.js';
import type { StatementRecord } from '../telemetry/statistics/record.js';
import { MAX_CONSTANT_VALUES, MAX_ORIGINS, MAX_SENDERS } from '../telemetry/statistics/types.js';
import { KEY_PATTERN } from './identity.js';

export const SNAPSHOT_FORMAT = 'bindguard-state';
export const SNAPSHOT_VERSION = 1;

const count = z.int().nonnegative();
const seconds = z.number().nonnegative();
const time = count.max(8.64e15);
/** The ids of a later release's rules are carried through merges and saves. `buildStatistics` leaves them out. */
const rule = z.string().regex(RULE_ID_PATTERN);
const MAX_UNKNOWN_RULES = 32;

/** Drops the surplus instead of rejecting it, because a merge of valid snapshots must give a valid one. */
function bounded(ids: readonly string[]): RuleId[] {
  let unknown = 0;
  return [...new Set(ids)].filter((id) => isRuleId(id) || ++unknown <= MAX_UNKNOWN_RULES) as RuleId[];
}

const ruleList = z.array(rule).transform(bounded);
const ruleCounts = z
  .record(rule, count)
  .transform((counts) => Object.fromEntries(bounded(Object.keys(counts)).map((id) => [id, counts[id]])));

const text = z.string();
const textOrNull = text.nullable();

export const headerSchema = z.object({
  format: z.literal(SNAPSHOT_FORMAT),
  version: z.literal(SNAPSHOT_VERSION),
  store: text.min(1).max(100),
  /** Only in a file. A database keeps it in a table of its own. */
  key: text.regex(KEY_PATTERN).optional(),
  /** All the rules of the bindguard that wrote it. */
  rules: ruleList,
  totals: z.object({
    ...{ calls: count, violations: count, blocked: count, evicted: count },
    ...{ cacheLookups: count, cacheHits: count, shapeLookups: count, shapeHits: count },
  }),
  timeline: z.array(z.object({ at: time, rules: ruleCounts, blocked: count })),
  statements: z.custom<unknown[]>(Array.isArray),
});

const counts = z.object({
  fingerprint: text.regex(/^[0-9a-f]{64}$/),
  outline: text,
  truncated: z.boolean(),
  tables: z.array(text),
  placeholders: z.array(textOrNull),
  ...{ calls: count, failed: count, blocked: count, rewritten: count, seconds, maxSeconds: seconds },
  ...{ firstSeen: time, lastSeen: time },
  rules: ruleCounts,
  fallbacks: z.record(text, count),
  ...{ slowPlan: z.boolean(), housekeeping: z.boolean(), commented: z.boolean(), uncached: textOrNull },
  senders: z
    .array(z.object({ user: text, database: text, application: text, client: text, calls: count }))
    .max(MAX_SENDERS),
  origins: z.array(z.object({ text, calls: count })).max(MAX_ORIGINS),
});

const group = z.object({
  subject: z.object({ user: textOrNull, database: textOrNull, application: textOrNull, client: textOrNull }),
  policy: textOrNull,
  allowlist: textOrNull,
  matched: z.boolean(),
  untested: ruleList,
  broken: ruleList,
  blocked: ruleList,
  wouldBlock: z.boolean(),
  calls: count,
  lastSeen: time,
});

const position = z.object({
  holds: count,
  expression: text.optional(),
  varying: z.boolean(),
  seen: z.array(z.object({ hash: z.int32(), literals: z.array(z.int32()).optional() })).max(MAX_CONSTANT_VALUES),
});

export const statementSchema: z.ZodType<StatementRecord> = z
  .object({ counts, groups: z.array(group).max(MAX_CALL_GROUPS), positions: z.array(position) })
  .refine((statement) => statement.counts.outline.split(MARK).length === statement.positions.length + 1);
