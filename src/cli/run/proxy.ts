/** The proxy that serves one command. */
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { type Address, formatAddress, parseAddress } from '../../config/address.js';
import { causeOf, UserError } from '../../config/errors.js';
import { LiveConfig } from '../../config/reload.js';
import type { Config } from '../../config/schema.js';
import { parseUpstream, type Upstream } from '../../config/upstream.js';
import { probeUpstream } from '../../server/probe.js';
import type { Statistics } from '../../telemetry/statistics/types.js';
import { Service } from '../service.js';

export type ProxyFlags = Partial<Record<'config' | 'upstream' | 'mode' | 'allowlist' | 'log', string>>;

const PROBE_SECONDS = 3;
/** For statements that the server is still running when the command ends. */
const DRAIN_SECONDS = 5;
const MAX_COMPLAINTS = 5;

/**
 * The user's policy, without the settings of a deployment. Stored statistics above all must stay out: they would be
 * judged as the command's own, and the command's would be added to them.
 */
function configure({ config: file, upstream, mode, allowlist }: ProxyFlags, learn: boolean): LiveConfig {
  const env = { ...process.env, BINDGUARD_ADMIN_TOKEN_FILE: undefined, BINDGUARD_STATE: undefined };
  // The default server could be another than the command means, and test suites drop tables.
  if (!(upstream ?? file ?? (process.env.BINDGUARD_UPSTREAM || process.env.BINDGUARD_CONFIG)))
    throw new UserError('name the PostgreSQL server with --upstream, as postgres://host:port');
  // Nobody knows the token, so other users of the machine cannot read the statistics.
  const own = { listen: '127.0.0.1:0', admin: '127.0.0.1:0', admin_token: randomUUID(), workers: '1' };
  const config = new LiveConfig({ file, env, flags: { upstream, mode, allowlist, ...own } });
  const { timeouts, log } = config.current;
  config.current = {
    ...config.current,
    learn,
    state: undefined,
    watch: false,
    tls: { require: false },
    auth: 'relay',
    timeouts: { ...timeouts, drain: DRAIN_SECONDS },
    log: { ...log, format: 'json', level: log.level === 'error' ? 'warn' : log.level },
  };
  return config;
}

function openLog(file: string): number {
  try {
    return fs.openSync(file, 'a');
  } catch (error) {
    throw new UserError(`--log: cannot write ${file}: ${causeOf(error)}`);
  }
}

export class CommandProxy {
  readonly config: Config;
  readonly upstream: Upstream;
  /** The first few different warnings and errors of the log, apart from violations. */
  readonly complaints = new Set<string>();
  private readonly service: Service;

  /** With `learn`, it keeps the values that an allowlist needs. Throws a UserError if the settings are bad. */
  constructor(flags: ProxyFlags, learn: boolean) {
    const config = configure(flags, learn);
    const logFile = flags.log === undefined ? undefined : openLog(flags.log);
    this.config = config.current;
    this.upstream = parseUpstream(this.config.upstream);
    this.service = new Service(config, (lines, done) => {
      for (const line of lines.toString().trimEnd().split('\n')) this.noteComplaint(line);
      if (logFile === undefined) setImmediate(done);
      else fs.writeFile(logFile, lines, done);
    });
  }

  get upstreamName(): string {
    return this.upstream.socketPath ? this.upstream.host : formatAddress(this.upstream);
  }

  get connections(): { readonly accepted: number; readonly upstreamErrors: number } {
    const { accepted, upstreamErrors } = this.service.proxy.counts;
    return { accepted, upstreamErrors: Object.values(upstreamErrors).reduce((sum, count) => sum + count) };
  }

  /** Resolves with the address for clients. */
  async start(): Promise<Address> {
    return parseAddress((await this.service.start()).listen);
  }

  /** Why the server takes no connection at present, if it does not. */
  async probeUpstream(): Promise<string | undefined> {
    const result = await probeUpstream(this.service.proxy.settings, { seconds: PROBE_SECONDS });
    return result.ok ? undefined : result.cause;
  }

  /** Resolves with all that it has seen, and with `undecided`, with the values of undecided literals too. */
  async stop(undecided: boolean): Promise<Statistics> {
    await this.service.stop(new Promise(() => {}));
    return this.service.gatherStatistics(undecided);
  }

  private noteComplaint(line: string): void {
    const { level, event, msg, cause } = JSON.parse(line) as Partial<Record<string, string>>;
    if (level === 'debug' || level === 'info' || event === 'violation') return;
    if (this.complaints.size < MAX_COMPLAINTS) this.complaints.add(cause ? `${msg}: ${cause}` : `${msg}`);
  }
}
