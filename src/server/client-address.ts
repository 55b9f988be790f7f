/** Where a client is, when a load balancer stands between it and us. */
import { canonicalIp, inAnyNetwork, isLoopback } from '../config/address.js';
import { readProxyHeader } from '../protocol/proxy-header.js';
import { ClientLeft, Refusal } from './failure.js';
import { negotiate } from './negotiation.js';
import type { Settings } from './settings.js';
import type { Startup } from './startup.js';

/** How long a client behind a balancer that is not listed may negotiate, before it gets its error in any case. */
const UNLISTED_SECONDS = 1;

const invalid = (reason: string) =>
  new Refusal('bad-startup', '08P01', `invalid PROXY header (see proxy_protocol): ${reason}`);

/**
 * Takes the PROXY header that the connection may begin with, and gives the client's address. A listed peer need not
 * send one, so that the setting can be made before the balancer is changed.
 */
export async function readClientAddress(startup: Startup, settings: Settings, peer: string): Promise<string> {
  const { limits, proxy_protocol } = settings.config;
  const { client } = startup;
  let header = readProxyHeader(client.held);
  while (header.kind === 'incomplete' && header.length <= limits.startup_bytes) {
    const { length } = header;
    await startup.until('client', () => client.has(length));
    header = readProxyHeader(client.held);
  }
  if (header.kind === 'none') return peer;
  if (header.kind === 'header') client.take(header.length);

  if (!inAnyNetwork(peer, proxy_protocol)) {
    const message = `received a PROXY header from ${peer}, which proxy_protocol does not list`;
    const hint = 'Add the address of the load balancer to proxy_protocol, or stop it from sending the header.';
    const refusal = new Refusal('bad-startup', '08P01', message, hint);
    if (header.kind === 'header') await negotiateBeforeRefusing(startup, settings, refusal);
    throw refusal;
  }
  if (header.kind === 'invalid') throw invalid(header.reason);
  if (header.kind === 'incomplete' || header.length > limits.startup_bytes)
    throw invalid(`it is longer than limits.startup_bytes (${limits.startup_bytes})`);
  const source = canonicalIp(header.source ?? peer);
  // Loopback on the balancer's machine is not loopback on ours, and must not match an override for 127.0.0.1.
  return isLoopback(source) && !isLoopback(peer) ? peer : source;
}

/** Drivers do not show an error that comes in place of the answer to SSLRequest. However this ends, we then refuse. */
async function negotiateBeforeRefusing(startup: Startup, settings: Settings, refusal: Refusal): Promise<void> {
  try {
    await startup.within(
      UNLISTED_SECONDS,
      () => refusal,
      () => negotiate(startup, settings),
    );
  } catch (error) {
    if (!(error instanceof Refusal || error instanceof ClientLeft)) throw error;
  }
}
