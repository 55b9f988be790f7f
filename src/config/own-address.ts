import { lookup } from 'node:dns/promises';
import { isIPv4 } from 'node:net';
import { networkInterfaces } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { canonicalIp, isLoopback, parseAddress } from './address.js';
import { UserError } from './errors.js';
import type { Config } from './schema.js';
import { parseUpstream, upstreamName } from './upstream.js';

/** A name for this machine is found at once. A slow resolver must not hold up a start or a reload. */
const LOOKUP_MS = 500;

/** A connection to the address that stands for every interface goes to loopback. */
const WILDCARDS = new Map([
  ['0.0.0.0', '127.0.0.1'],
  ['::', '::1'],
]);

async function addressesOf(host: string): Promise<string[]> {
  const found = lookup(host, { all: true }).catch(() => []);
  return (await Promise.race([found, sleep(LOOKUP_MS, [], { ref: false })])).map(({ address }) => canonicalIp(address));
}

function isOfThisMachine(ip: string): boolean {
  try {
    return (
      isLoopback(ip) || Object.values(networkInterfaces()).some((all) => all?.some(({ address }) => address === ip))
    );
  } catch {
    // A sandbox, such as systemd's RestrictAddressFamilies, can forbid listing the interfaces.
    return false;
  }
}

function reaches(destination: string, listener: string): boolean {
  const ip = WILDCARDS.get(destination) ?? destination;
  if (!WILDCARDS.has(listener)) return ip === listener;
  return isOfThisMachine(ip) && (listener === '::' || isIPv4(ip));
}

/**
 * Throws a UserError if `upstream` leads to one of our own ports. Each client would then open connections in a loop,
 * until a limit was reached. Names are looked up only if the port numbers are the same.
 */
export async function refuseOwnAddress(config: Pick<Config, 'upstream' | 'listen' | 'admin'>): Promise<void> {
  const upstream = parseUpstream(config.upstream);
  for (const setting of ['listen', 'admin'] as const) {
    const own = parseAddress(config[setting]);
    if (upstream.socketPath || own.port !== upstream.port) continue;
    const [destinations, [listener]] = await Promise.all(
      [upstream.hostaddr ?? upstream.host, own.host].map(addressesOf),
    );
    if (!destinations.some((destination) => reaches(destination, listener))) continue;
    throw new UserError(
      `upstream: ${upstreamName(upstream)} is bindguard itself (${setting} is ${config[setting]}); name the PostgreSQL server`,
    );
  }
}
