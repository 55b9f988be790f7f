const REFUSAL_REASONS = [
  'connection-limit',
  'pending-limit',
  'bad-startup',
  'tls-required',
  'tls-handshake',
  'timeout',
  'authentication',
  'shutdown',
] as const;
const UPSTREAM_STAGES = ['resolve', 'connect', 'tls', 'startup', 'session'] as const;
const FAULT_SIDES = ['client', 'server', 'proxy'] as const;

export type RefusalReason = (typeof REFUSAL_REASONS)[number];
export type UpstreamStage = (typeof UPSTREAM_STAGES)[number];
export type FaultSide = (typeof FAULT_SIDES)[number];

const zeros = <Key extends string>(keys: readonly Key[]) =>
  Object.fromEntries(keys.map((key) => [key, 0])) as Record<Key, number>;

/** Plain numbers that a scrape reads. */
export class ConnectionCounts {
  /** Client connections that are authenticated and not yet closed. */
  open = 0;
  /** Client connections that are not yet authenticated. */
  pending = 0;
  /** Every client socket so far, whatever became of it. */
  accepted = 0;
  /** Those that logged in to the server. Unlike `accepted`, it leaves out a load balancer's health checks. */
  opened = 0;
  readonly refused = zeros(REFUSAL_REASONS);
  readonly upstreamErrors = zeros(UPSTREAM_STAGES);
  readonly protocolFaults = zeros(FAULT_SIDES);
}
