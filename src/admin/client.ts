import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { z } from 'zod';
import { formatAddress, parseAddress } from '../config/address.js';
import { causeOf, messageOf, UserError } from '../config/errors.js';
import { ACTIONS, type Level, RULE_ID_PATTERN, RULE_IDS, type RuleId } from '../policy/rule-ids.js';
import { onePerStore } from '../state/shared-answers.js';
import { mergeStatistics } from '../telemetry/statistics/merge.js';
import { type Statistics, STATISTICS_VERSION } from '../telemetry/statistics/types.js';
import { readToken } from './token.js';

/** The flags of a command that reads from running proxies. */
export interface AdminFlags {
  readonly admin?: readonly string[];
  readonly tokenFile?: string;
  /** Ask for the values of undecided literals too. */
  readonly undecided?: boolean;
}

const DEFAULT_ADMIN = '127.0.0.1:9433';
const TIMEOUT_SECONDS = 30;
const MAX_ANSWER_MIB = 400;

const count = z.number().nonnegative();
const counts = <K extends string>(...keys: K[]) =>
  Object.fromEntries(keys.map((key) => [key, count])) as Record<K, typeof count>;
const time = count.max(8.64e15);
/** During an upgrade, a proxy may have a rule that this command lacks, or lack one. */
const ruleId = z.string().regex(RULE_ID_PATTERN);
const rules = z.record(ruleId, count);

const statement = z
  .object({
    fingerprint: z.string().regex(/^[0-9a-f]{64}$/),
    outline: z.string(),
    truncated: z.boolean(),
    ...counts('calls', 'failed', 'blocked', 'rewritten', 'seconds', 'maxSeconds', 'wouldBlock'),
    firstSeen: time,
    lastSeen: time,
    lastWouldBlock: time,
    rules,
    fallbacks: z.record(z.string(), count),
    tables: z.array(z.string()).default([]),
    placeholders: z.array(z.string().nullable()).default([]),
    origins: z.array(z.object({ text: z.string(), calls: count })).default([]),
    breaks: rules.optional(),
    listed: z.boolean().default(false),
    uncertain: z.boolean().default(false),
    slowPlan: z.boolean(),
    commented: z.boolean().default(false),
    housekeeping: z.boolean().default(false),
    uncached: z.string().nullable().default(null),
    senders: z.array(
      z.object({ user: z.string(), database: z.string(), application: z.string(), client: z.string(), calls: count }),
    ),
    positions: z.array(
      z.object({
        ...counts('holds', 'values'),
        state: z.enum(['parameter', 'constant', 'varying', 'undecided']),
        expression: z.string().optional(),
        constants: z.array(z.array(z.string())).optional(),
        candidates: z.array(z.array(z.string())).optional(),
      }),
    ),
  })
  .refine(({ outline, positions }) => outline.split('\0').length === positions.length + 1)
  .transform((one) => ({ ...one, breaks: one.breaks ?? one.rules }));

const level = z.enum(['off', ...ACTIONS]);
const ALL_OFF = Object.fromEntries(RULE_IDS.map((id) => [id, 'off'])) as Record<RuleId, Level>;
const policy = z.object({
  summary: z.string(),
  mode: level,
  enforce: z.boolean(),
  refuses: z.boolean(),
  rules: z.record(ruleId, level).transform((levels) => ({ ...ALL_OFF, ...levels })),
  overrides: z.array(
    z.object({ match: z.string(), mode: level, rules: z.record(ruleId, level), refuses: z.boolean() }),
  ),
  allowlist: z.object(counts('entries', 'constants')).nullable(),
});

const state = z.object({
  kind: z.enum(['file', 'postgres']),
  store: z.string().nullable(),
  lastSave: time.nullable(),
  failing: z.boolean(),
  replicas: count,
});

const answer: z.ZodType<Statistics> = z.object({
  version: z.literal(STATISTICS_VERSION),
  now: time,
  proxies: z
    .array(
      z.object({
        id: z.string(),
        mode: level,
        learn: z.boolean(),
        since: time,
        policy: policy.optional(),
        state: state.optional(),
      }),
    )
    .min(1),
  totals: z.object({
    ...counts('calls', 'violations', 'evicted', 'cacheLookups', 'cacheHits', 'shapeLookups', 'shapeHits'),
    blocked: count.default(0),
  }),
  timeline: z.array(z.object({ at: time, rules, blocked: count.default(0) })),
  statements: z.array(statement),
});

/** Takes a URL too, for a proxy that is reached through an ingress. */
function urlOf(admin: string): URL {
  try {
    if (/^https?:\/\//i.test(admin)) return new URL('api/statements', admin.replace(/\/*$/, '/'));
    const { host, port } = parseAddress(admin);
    // The variable that makes a proxy listen everywhere is also set where this command runs beside it.
    const local = host === '0.0.0.0' ? '127.0.0.1' : host === '::' ? '::1' : host;
    return new URL(`http://${formatAddress({ host: local, port })}/api/statements`);
  } catch (error) {
    throw new UserError(`--admin: ${error instanceof UserError ? error.message : 'this is not a valid URL'}`);
  }
}

function explainStatus(status: number | undefined, token: string | undefined): string {
  if (status === 401 && token) return 'the token is wrong';
  if (status === 401) return 'it needs a token; set BINDGUARD_ADMIN_TOKEN, or name its file with --token-file';
  if (status === 403)
    return 'it has no admin_token, and so answers only if it listens on loopback and is called by that address';
  if (status === 503) return 'one of its workers does not answer; try again';
  return `it answered with status ${status}; is this the admin address of a bindguard?`;
}

async function download(url: URL, token: string | undefined, signal: AbortSignal): Promise<string> {
  const headers = token ? { authorization: `Bearer ${Buffer.from(token).toString('latin1')}` } : {};
  const response = await new Promise<IncomingMessage>((resolve, reject) =>
    (url.protocol === 'https:' ? https : http).get(url, { headers, signal, agent: false }, resolve).on('error', reject),
  );
  if (response.statusCode !== 200) {
    response.destroy();
    throw new Error(explainStatus(response.statusCode, token));
  }
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response as AsyncIterable<Buffer>) {
    if ((size += chunk.length) > MAX_ANSWER_MIB * 2 ** 20) throw new Error(`it sent more than ${MAX_ANSWER_MIB} MiB`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

function explain(error: unknown, timedOut: boolean): string {
  const { code = '' } = error as NodeJS.ErrnoException;
  if (timedOut) return `no answer within ${TIMEOUT_SECONDS} seconds`;
  if (code === 'ECONNREFUSED') return 'nothing listens there; start bindguard, or give its admin address with --admin';
  if (code === 'ECONNRESET' || code.startsWith('HPE_'))
    return 'no HTTP answer came; is this the admin port, not the SQL port?';
  if (error instanceof SyntaxError || error instanceof z.ZodError)
    return 'the answer is not what this version of bindguard serves';
  return code ? causeOf(error) : messageOf(error);
}

/** A proxy that could not be read. */
export interface Unreachable {
  readonly admin: string;
  readonly error: string;
}

async function fetchOne(url: URL, token: string | undefined): Promise<Statistics | Unreachable> {
  const signal = AbortSignal.timeout(TIMEOUT_SECONDS * 1000);
  try {
    return answer.parse(JSON.parse(await download(url, token, signal)));
  } catch (error) {
    return { admin: url.host, error: `cannot read the statistics of ${url.host}: ${explain(error, signal.aborted)}` };
  }
}

const failure = (unreachable: readonly Unreachable[]) =>
  new UserError(unreachable.map(({ error }) => error).join('\n'));

/** The merged statistics of the proxies that answer. Throws a UserError if none does. */
export async function fetchAvailableStatistics(
  flags: AdminFlags,
  env: NodeJS.ProcessEnv = process.env,
): Promise<{ statistics: Statistics; unreachable: Unreachable[] }> {
  const urls = (flags.admin?.length ? flags.admin : [env.BINDGUARD_ADMIN || DEFAULT_ADMIN]).map(urlOf);
  for (const url of flags.undecided ? urls : []) url.searchParams.set('undecided', 'true');
  const file = flags.tokenFile ?? (env.BINDGUARD_ADMIN_TOKEN_FILE || undefined);
  const token = readToken(env.BINDGUARD_ADMIN_TOKEN || undefined, file);
  const results = await Promise.all(urls.map((url) => fetchOne(url, token)));
  const answers = results.filter((result) => 'version' in result);
  const unreachable = results.filter((result) => 'error' in result);
  if (answers.length === 0) throw failure(unreachable);
  return { statistics: mergeStatistics(onePerStore(answers)), unreachable };
}

/** The merged statistics of all the proxies. Throws a UserError, rather than leave one out, if any fails to answer. */
export async function fetchStatistics(flags: AdminFlags, env: NodeJS.ProcessEnv = process.env): Promise<Statistics> {
  const { statistics, unreachable } = await fetchAvailableStatistics(flags, env);
  if (unreachable.length > 0) throw failure(unreachable);
  return statistics;
}
