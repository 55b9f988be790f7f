import type { Logger } from 'pino';
import type { ConnectionCounts, FaultSide, RefusalReason, UpstreamStage } from '../telemetry/connection-counts.js';

const LOG_INTERVAL_MS = 1000;

/** The one place where a connection's trouble is counted and logged. Each kind is logged once a second at most. */
export class Incidents {
  private readonly kinds = new Map<string, { loggedAt: number; suppressed: number }>();

  constructor(
    private readonly counts: ConnectionCounts,
    private readonly log: Logger,
  ) {}

  refused(reason: RefusalReason, cause: string, client: string): void {
    this.counts.refused[reason]++;
    this.write('warn', `refused ${reason}`, { reason, cause, client }, 'connection refused');
  }

  upstream(stage: UpstreamStage, cause: string): void {
    this.counts.upstreamErrors[stage]++;
    this.write('warn', `upstream ${stage}`, { stage, cause }, 'upstream error');
  }

  fault(side: FaultSide, cause: string): void {
    this.counts.protocolFaults[side]++;
    this.write('warn', `fault ${side}`, { side, cause }, 'protocol fault; connection closed');
  }

  /** An error's message can quote the bytes that caused it, so only its type and its stack frames are logged. */
  crash(thrown: unknown): void {
    this.counts.protocolFaults.proxy++;
    const { name, message, stack = '' } = thrown instanceof Error ? thrown : { name: typeof thrown, message: '' };
    const messageAt = stack.indexOf(message);
    const frames = messageAt < 0 ? [] : (stack.slice(messageAt + message.length).match(/(?<=^ {4}at ).*/gm) ?? []);
    this.write('error', 'crash', { type: name, frames }, 'internal error; connection closed');
  }

  acceptFailed(error: Error): void {
    this.write('error', 'accept', { cause: error.message }, 'could not accept a connection');
  }

  private write(level: 'warn' | 'error', kind: string, fields: object, message: string): void {
    const now = performance.now();
    const last = this.kinds.get(kind);
    if (last && now - last.loggedAt < LOG_INTERVAL_MS) return void last.suppressed++;
    this.kinds.set(kind, { loggedAt: now, suppressed: 0 });
    this.log[level](last?.suppressed ? { ...fields, suppressed: last.suppressed } : fields, message);
  }
}
