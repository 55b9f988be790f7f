/** Tries the way to the server as a client's connection would, without logging in. */
import { serialize } from 'pg-protocol';
import { AuthenticationType, errorCode } from '../protocol/authentication.js';
import { dial, firstChoice } from './dial.js';
import { UpstreamFailure } from './failure.js';
import { takeServerMessage } from './login.js';
import type { Settings } from './settings.js';
import { ServerStartup } from './startup.js';

const CANNOT_CONNECT_NOW = '57P03';
/** For a configuration whose timeouts.connect sets no limit. */
const FALLBACK_SECONDS = 10;

export interface ProbeOptions {
  /** The default is timeouts.connect. */
  readonly seconds?: number;
  /** Also asks whether it accepts connections, as pg_isready does. That can leave a line in the server's log. */
  readonly askIfReady?: boolean;
}

/** `tls` is the version of TLS, if the connection had it. */
export type ProbeResult = { readonly ok: true; readonly tls?: string } | { readonly ok: false; readonly cause: string };

export async function probeUpstream(settings: Settings, options: ProbeOptions = {}): Promise<ProbeResult> {
  const { seconds = settings.config.timeouts.connect || FALLBACK_SECONDS, askIfReady } = options;
  const startup = new ServerStartup();
  const timedOut = () => new UpstreamFailure('connect', `no answer within ${seconds} s`);
  try {
    return await startup.within(seconds, timedOut, async () => {
      const server = await dial(startup, settings, firstChoice(settings));
      const tls = server.tls?.getProtocol() ?? undefined;
      if (askIfReady) {
        server.write(serialize.startup({ user: 'bindguard', database: 'postgres' }));
        // Any other error, such as that there is no such user, shows a server at work.
        const reply = await startup.until('server', () => takeServerMessage(server));
        if (reply[0] === AuthenticationType.ErrorResponse && errorCode(reply) === CANNOT_CONNECT_NOW)
          throw new UpstreamFailure('startup', 'it does not accept connections at present (57P03)');
      }
      server.finish();
      return { ok: true, tls };
    });
  } catch (error) {
    startup.server?.destroy();
    if (error instanceof UpstreamFailure) return { ok: false, cause: error.message };
    throw error;
  }
}
