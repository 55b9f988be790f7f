import { isIP } from 'node:net';
import { z } from 'zod';
import { ACTIONS, REWRITABLE_RULES, RULE_IDS } from '../policy/rule-ids.js';
import { parseAddress } from './address.js';
import { messageOf } from './errors.js';
import { parseState } from './state.js';
import { duration, GiB, size } from './units.js';
import { parseUpstream } from './upstream.js';

const text = z.string().min(1);
const level = z.enum(['off', ...ACTIONS]);
const count = (fallback: number) => z.int().min(1).default(fallback);
const flag = z.boolean().default(false);
const oneOrMore = (item: z.ZodString) => z.union([item, z.array(item).min(1)]).optional();

/** Keeps a value out of error messages. */
const SECRET = { writeOnly: true };

/** Text that `parse` accepts. */
const parsedBy = (parse: (value: string) => unknown) =>
  z.string().superRefine((value, context) => {
    try {
      parse(value);
    } catch (error) {
      context.addIssue(messageOf(error));
    }
  });

function isNetwork(value: string): boolean {
  const [, address = '', prefix = '0'] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(value) ?? [];
  return isIP(address) !== 0 && Number(prefix) <= (isIP(address) === 4 ? 32 : 128);
}

const network = z.string().refine(isNetwork, 'expected an IP address or a network such as 10.0.0.0/8');

const rules = z.partialRecord(z.enum(RULE_IDS), level).superRefine((levels, context) => {
  for (const rule of RULE_IDS) {
    if (levels[rule] !== 'rewrite' || REWRITABLE_RULES.includes(rule)) continue;
    const message = `expected off, warn or block; only ${REWRITABLE_RULES.join(', ')} can be rewritten`;
    context.addIssue({ code: 'custom', path: [rule], message });
  }
});

const match = z
  .strictObject({
    user: oneOrMore(text).describe('The user name, or a list of them.'),
    database: oneOrMore(text).describe('The database name, or a list of them.'),
    application: oneOrMore(z.string()).describe('The application_name at start-up, or a list of them.'),
    client: oneOrMore(network).describe("The client's IP address or CIDR network, or a list of them."),
  })
  .refine((fields) => Object.keys(fields).length > 0, 'name a user, database, application or client')
  .describe('A connection must match every key that is given.');

const override = z
  .strictObject({
    match,
    mode: level.optional().describe('The mode for these connections.'),
    rules: rules.default({}).describe('Rule levels for these connections.'),
  })
  .refine((entry) => entry.mode ?? Object.keys(entry.rules).length > 0, 'give the override a mode or rules');

const cache = z.strictObject({
  enabled: z
    .boolean()
    .optional()
    .describe('Reuse prepared statements on the server. Unless set, on in rewrite mode only.'),
  max_statements: count(200).describe('Statements kept on each server connection, helper statements included.'),
  max_bytes: size()
    .prefault('2MiB')
    .describe('SQL text of the statements kept on each server connection, and 64 bytes for each parameter of ours.'),
  prepare_after: count(2).describe('The run on which a statement is prepared; 1 prepares it at once.'),
});

const tls = z.strictObject({
  cert: text.optional().describe('PEM file with the certificate, and its chain, to show to clients.'),
  key: text.optional().meta(SECRET).describe('PEM file with the private key, not encrypted.'),
  require: flag.describe('Refuse clients that do not use TLS.'),
});

const limits = z.strictObject({
  statement_bytes: size(GiB).prefault('16MiB').describe('A longer statement is not read, and counts as unparsable.'),
  statement_depth: count(5000).describe('A statement that nests deeper counts as unparsable.'),
  startup_bytes: size(GiB).prefault(10_000).describe('A longer start-up packet is refused.'),
  connections: count(10_000).describe('Client connections in total.'),
  pending_connections: count(1000).describe('Client connections that are not yet authenticated.'),
  named_statements: count(10_000).describe('Named statements on one connection; more break the rule statement-limit.'),
  named_statement_bytes: size().prefault('64MiB').describe('SQL text of those statements, under the same rule.'),
  shapes: count(10_000).describe('Entries in the cache of parsed statement shapes.'),
  shape_bytes: size().prefault('64MiB').describe('Memory for that cache.'),
  statistics: count(5000).describe('Statements for which statistics are kept.'),
  statistics_bytes: size().prefault('32MiB').describe('Memory for those statistics.'),
  label_values: count(50).describe('Database names, and application names, that get a metric label of their own.'),
});

const timeouts = z.strictObject({
  startup: duration().prefault('60s').describe('For a client to connect and authenticate.'),
  tls: duration().prefault('10s').describe('For a TLS handshake.'),
  connect: duration().prefault('10s').describe('For a connection to the server.'),
  // Linux refuses an idle time above 32,767 seconds.
  keepalive: duration(9 * 3600)
    .prefault('60s')
    .describe('Silence after which TCP keepalive probes start, on both sides.'),
  drain: duration().prefault('25s').describe('For open transactions to finish at shutdown.'),
});

const log = z.strictObject({
  level: z.enum(['debug', 'info', 'warn', 'error']).default('info').describe('The least severe lines to write.'),
  format: z
    .enum(['auto', 'json', 'pretty'])
    .default('auto')
    .describe('With auto, pretty on a terminal and JSON elsewhere.'),
  violation_interval: duration()
    .prefault('60s')
    .describe('Least time between two violation lines for one fingerprint; 0 logs every one.'),
});

export const configSchema = z
  .strictObject({
    version: z
      .literal(1, 'this bindguard reads version 1 only')
      .optional()
      .describe("The version of the file's format."),
    upstream: parsedBy(parseUpstream)
      .default('postgres://127.0.0.1:5432')
      .meta(SECRET)
      .describe('The PostgreSQL server or pooler.'),
    upstream_sslpassword: text
      .optional()
      .meta(SECRET)
      .describe('The passphrase of the `sslkey` in `upstream`, in place of `sslpassword` there.'),
    unreachable_sqlstate: z
      .enum(['08006', '57P03'])
      .default('08006')
      .describe('What clients get while the server cannot be reached. On 57P03, libpq tries its next host.'),
    listen: parsedBy(parseAddress).default('127.0.0.1:6433').describe('Where clients connect.'),
    proxy_protocol: z
      .array(network)
      .default([])
      .describe("Addresses or networks of load balancers, whose PROXY header gives the client's address."),
    admin: parsedBy(parseAddress)
      .default('127.0.0.1:9433')
      .describe('Where /metrics, /healthz, /readyz, the page and /api/ are served.'),
    admin_token: text.optional().meta(SECRET).describe('The token that guards the page and /api/ off loopback.'),
    admin_token_file: text.optional().describe('A file that holds that token.'),
    workers: z.int().min(1).max(256).default(1).describe('Processes that serve connections.'),
    mode: level.default('warn').describe('What happens to a statement that breaks a rule.'),
    enforce: z
      .boolean()
      .default(true)
      .describe('With false, nothing is refused, rewritten or cached, whatever else is set. Violations count as warn.'),
    rules: rules.default({}).describe('The level of single rules, in place of what the mode gives them.'),
    overrides: z.array(override).default([]).describe('Another policy for some connections. The first match wins.'),
    warn_client: flag.describe('Send the client a WARNING for each violation that is only warned about.'),
    unsafe_rewrite: z
      .enum(['warn', 'block'])
      .default('warn')
      .describe('What happens to a statement whose literals cannot be lifted safely.'),
    keep_comments: flag.describe(
      'Leave comments in rewritten statements. Each different comment then takes its own place in the cache.',
    ),
    allowlist: text.optional().describe('The file of known statements.'),
    learn: flag.describe(
      'Record statements for `bindguard learn`. Their constants are kept in memory and served by /api/.',
    ),
    state: parsedBy(parseState)
      .optional()
      .meta(SECRET)
      .describe('Where statistics outlast a restart: a file for one host, or a postgres:// URL for replicas.'),
    state_interval: duration()
      .refine((seconds) => seconds >= 0.05 && seconds <= 10, 'expected from 50ms to 10s')
      .prefault('8s')
      .describe('Time between two saves to `state`, at most 10s.'),
    watch: flag.describe('Reload when this file, or a file that it names, changes.'),
    cache: cache.prefault({}).describe('Prepared statements that bindguard keeps on the server.'),
    tls: tls.prefault({}).describe('TLS towards clients.'),
    auth: z
      .enum(['relay', 'password'])
      .default('relay')
      .describe('Relay the exchange, or take the password over TLS and do SCRAM with the server.'),
    limits: limits.prefault({}).describe('Bounds on input and memory.'),
    timeouts: timeouts.prefault({}).describe('Time limits; 0 means none.'),
    log: log.prefault({}).describe('The log, on standard output.'),
  })
  .superRefine((config, context) => {
    const refuse = (path: string, message: string) =>
      context.addIssue({ code: 'custom', path: path.split('.'), message });
    const { cert, key, require } = config.tls;
    if (cert && !key) refuse('tls.cert', 'tls.key must be set too');
    if (key && !cert) refuse('tls.key', 'tls.cert must be set too');
    if (require && !cert) refuse('tls.require', 'this needs tls.cert and tls.key');
    if (config.auth === 'password' && !cert)
      refuse('auth', 'passwords are taken over TLS only, so set tls.cert and tls.key');
    if (config.admin_token && config.admin_token_file) refuse('admin_token_file', 'admin_token is set too; keep one');
  });

/** Sizes are in bytes and durations in seconds. */
export type Config = z.output<typeof configSchema>;

/** Settings that name a file. */
export const FILE_SETTINGS = ['admin_token_file', 'allowlist', 'tls.cert', 'tls.key'];

/** Settings that a reload cannot change. */
export const RESTART_SETTINGS = ['listen', 'admin', 'workers', 'state', 'state_interval', 'log.format'];
