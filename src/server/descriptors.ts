import { readFileSync } from 'node:fs';
import { Refusal } from './failure.js';

/** For Node itself, the parser's threads, the admin port, DNS and the files of a reload. */
const RESERVED = 64;
/** The share of the sockets that is kept free of sessions, for cancel requests and for sending clients a refusal. */
const SPARE_SHARE = 0.1;

/** The soft limit on open files, which Node raises to the hard one as it starts. Known on Linux only. */
function openFileLimit(): number {
  try {
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? Infinity);
  } catch {
    return Infinity;
  }
}

/**
 * What a process can hold within its limit on open files. Past the limit itself Node silently drops new sockets,
 * including the liveness probe's, and the restart that follows would cut every open connection.
 */
export class DescriptorBudget {
  readonly sockets: number;
  readonly sessions: number;

  constructor(readonly limit: number = openFileLimit()) {
    this.sockets = Math.max(limit - RESERVED, limit / 2);
    this.sessions = Math.floor((this.sockets * (1 - SPARE_SHARE)) / 2);
  }

  /** For a client that does not fit, in a process that is meant to hold `sessions`. */
  refusal(sessions: number): Refusal {
    const message = `too many connections for the limit of ${this.limit} open files`;
    const hint = `Raise the proxy's ulimit -n to ${DescriptorBudget.limitFor(sessions)}.`;
    return new Refusal('connection-limit', '53300', message, hint);
  }

  /** The limit under which `sessions` would fit. */
  static limitFor(sessions: number): number {
    return Math.ceil((2 * sessions) / (1 - SPARE_SHARE)) + RESERVED + 1;
  }
}
