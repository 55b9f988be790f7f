import { LiveConfig } from '../config/reload.js';
import { upstreamName } from '../config/upstream.js';
import { describePolicy } from '../policy/status.js';
import { printable } from '../printable.js';
import { probeUpstream } from '../server/probe.js';
import type { Settings } from '../server/settings.js';
import { print, say } from './output.js';
import type { ServeFlags } from './serve.js';
import { Service } from './service.js';

export type ValidateFlags = ServeFlags & { readonly offline?: boolean };

/** A bad configuration is an error like any other, for which the status is 1. */
const UNREACHABLE = 2;

const printLine = (line: string) => print(process.stdout, `${printable(line)}\n`);

function protection({ upstream, serverTls }: Settings, tls: string | undefined): string {
  if (!tls) return 'without TLS';
  if (upstream.sslmode === 'verify-full') return `over ${tls}, with its certificate and name verified`;
  return `over ${tls}, with its ${serverTls.rejectUnauthorized ? 'name' : 'certificate'} not verified`;
}

/** Builds all that `serve` would, so that the same mistakes are found. It opens no port, and writes no file. */
export async function validate({ config: file, offline, ...flags }: ValidateFlags): Promise<void> {
  const config = new LiveConfig({ file, flags });
  const service = new Service(config, (_, done) => done());
  await service.prepare();
  const { allowlist } = service.engine;
  await printLine(`The configuration is valid: ${describePolicy(config.current, allowlist).summary}`);
  for (const { level, text } of config.remarks(allowlist))
    await printLine(`${level === 'warn' ? 'Warning' : 'Note'}: ${text}`);
  if (offline) process.exit(0);

  const { settings } = service.proxy;
  const name = upstreamName(settings.upstream);
  const result = await probeUpstream(settings, { askIfReady: true });
  if (result.ok) await printLine(`The server at ${name} accepts connections, ${protection(settings, result.tls)}.`);
  else await say(`could not connect to the server at ${name}: ${result.cause}`);
  // A look-up that has timed out cannot be cancelled, and would keep the process alive.
  process.exit(result.ok ? 0 : UNREACHABLE);
}
