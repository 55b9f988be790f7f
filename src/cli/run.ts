import fs from 'node:fs';
import path from 'node:path';
import { type Address, formatAddress } from '../config/address.js';
import { causeOf, UserError } from '../config/errors.js';
import { countOf } from '../count-of.js';
import type { Statistics } from '../telemetry/statistics/types.js';
import { checkOutput, type LearnOptions, updateAllowlist } from './learn.js';
import { hasColors, print, say, sayError } from './output.js';
import { jsonOf, parseLimit, reportOf } from './report/contents.js';
import { GATE_STATUS } from './report/gate.js';
import { textOf } from './report/text.js';
import { type Ending, runCommand } from './run/command.js';
import { redirectEnvironment } from './run/environment.js';
import { CommandProxy, type ProxyFlags } from './run/proxy.js';

export interface RunFlags extends ProxyFlags, Partial<LearnOptions> {
  readonly json?: boolean;
  readonly jsonFile?: string;
  readonly limit?: string;
}

const NEED_OUTPUT = ['acceptConstants', 'acceptDebt', 'includeDdl', 'includeRefused', 'dryRun', 'verbose'] as const;
const STDOUT = 1;
const STDERR = 2;

/** A mistake should not come to light only after the whole test suite has run. */
async function checkFlags(flags: RunFlags): Promise<void> {
  const { output, jsonFile, log, allowlist, config } = flags;
  parseLimit(flags.limit, false);
  const idle = output === undefined && NEED_OUTPUT.find((flag) => flags[flag]);
  if (idle)
    throw new UserError(`--${idle.replace(/[A-Z]/, '-$&').toLowerCase()} needs --output, the allowlist to write`);
  if (output !== undefined) await checkOutput(output);
  if (jsonFile === '' || jsonFile === '-') throw new UserError('--json-file needs the name of a file; or use --json');
  const kept = [output, allowlist, config].flatMap((file) => (file ? [path.resolve(file)] : []));
  const clash = [jsonFile, log].find((file) => file && kept.includes(path.resolve(file)));
  if (clash) throw new UserError(`${clash} is the allowlist or the configuration; write to another file`);
}

/** Says where the command's connections will go, and resolves with its environment. */
async function announce(proxy: CommandProxy, address: Address): Promise<NodeJS.ProcessEnv> {
  const { env, redirected, demandedTls, warnings } = redirectEnvironment(process.env, address);
  await say(`${redirected.join(', ')} lead to a proxy on ${formatAddress(address)}, in front of ${proxy.upstreamName}`);
  for (const warning of warnings) await say(warning);
  if (demandedTls && !proxy.upstream.socketPath && !/^(require|verify)/.test(proxy.upstream.sslmode))
    await say('the command asked for TLS, which is now up to the proxy: add its sslmode to --upstream');
  // The command still runs, since many a test suite starts its own database.
  const cause = await proxy.probeUpstream();
  if (cause) await say(`cannot reach the upstream ${proxy.upstreamName} (${cause}); running the command anyway`);
  return env;
}

function whyNothingCame({ connections, config, upstreamName }: CommandProxy): string {
  if (connections.accepted === 0) {
    return (
      'the command never connected to the proxy. It probably ignores PGHOST, PGPORT, DATABASE_URL and ' +
      'SPRING_DATASOURCE_URL, or its tests start a database of their own (Testcontainers, H2).\n' +
      'Have it take its host and port from PGHOST and PGPORT. For Spring, set SPRING_DATASOURCE_URL to the usual URL.'
    );
  }
  const came = countOf(connections.accepted, 'connection');
  if (connections.upstreamErrors > 0) return `${came} came, but the proxy could not reach the upstream ${upstreamName}`;
  if ([config, ...config.overrides].some(({ mode }) => mode === 'off'))
    return `${came} came, but statements are not read where the mode is off`;
  return `${came} came, and no statement. Did the login fail, or does the command insist on TLS?`;
}

/** The directory is made now, since a build tool's `clean` may have removed it. */
function writeJsonFile(file: string, json: string): void {
  try {
    fs.mkdirSync(path.dirname(file), { recursive: true });
    fs.writeFileSync(file, json);
  } catch (error) {
    throw new UserError(`cannot write ${file}: ${causeOf(error)}`);
  }
}

/** Prints and writes what was asked for, and resolves with the gate's exit status. */
async function deliver(statistics: Statistics, ending: Ending, flags: RunFlags): Promise<number> {
  const { output, jsonFile } = flags;
  const report = (json: boolean) => reportOf(statistics, { limit: parseLimit(flags.limit, json), gate: true });
  const json = () => jsonOf(report(true), { commandStatus: ending.status });
  const brief = report(false);
  if (flags.json) await print(process.stdout, json());
  else await print(process.stderr, `\n${textOf(brief, hasColors(process.stderr))}`);
  if (jsonFile !== undefined) writeJsonFile(jsonFile, json());
  if (output !== undefined && statistics.statements.length > 0) {
    await print(process.stderr, `\n${await updateAllowlist(statistics, { ...flags, output })}\n`);
    if (ending.status !== 0) await say(`the command did not succeed, so ${output} may lack some of its statements`);
  }
  return GATE_STATUS[brief.gate!.result];
}

async function runAndJudge(command: readonly string[], flags: RunFlags): Promise<number> {
  if (!command[0]) throw new UserError('name the command after --, as in: bindguard run --upstream URL -- npm test');
  await checkFlags(flags);
  const proxy = new CommandProxy(flags, flags.output !== undefined);
  const env = await announce(proxy, await proxy.start());
  // With --json, standard output has to hold the JSON and nothing else.
  const ending = await runCommand(command, env, flags.json ? STDERR : STDOUT);
  if (!ending.started) return say(`the command ${ending.description}`).then(() => ending.status);

  // From here on, no fault of ours may hide the command's own failure.
  const status = await proxy
    .stop(flags.acceptConstants === true)
    .then(async (statistics) => {
      const gate = await deliver(statistics, ending, flags);
      if (statistics.statements.length === 0) await say(whyNothingCame(proxy));
      return gate;
    })
    .catch(inconclusive);
  for (const complaint of proxy.complaints) await say(`from the proxy's log: ${complaint}`);
  if (ending.status !== 0) await say(`the command ${ending.description}`);
  return ending.status || status;
}

/** An error must not look like a finding. */
const inconclusive = (error: unknown) => sayError(error).then(() => GATE_STATUS.inconclusive);

export async function run(command: readonly string[], flags: RunFlags): Promise<void> {
  process.exit(await runAndJudge(command, flags).catch(inconclusive));
}
