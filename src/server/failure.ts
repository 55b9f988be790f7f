import type { RefusalReason, UpstreamStage } from '../telemetry/connection-counts.js';

/** The client is turned away before its session begins, with this SQLSTATE and message. */
export class Refusal extends Error {
  constructor(
    readonly reason: RefusalReason,
    readonly code: string,
    message: string,
    readonly hint?: string,
  ) {
    super(message);
  }
}

/** The server could not be reached, or broke the protocol, before the session began. */
export class UpstreamFailure extends Error {
  constructor(
    readonly stage: UpstreamStage,
    message: string,
  ) {
    super(message);
  }
}

/** Not a fault: health checks close at once, and psql hangs up to prompt for a password. */
export class ClientLeft extends Error {}

/** One line that says why a socket failed. */
export function causeOf(error: Error | undefined): string {
  if (!error) return 'the connection was closed';
  // A name with several addresses fails with one error for each, and no message of its own.
  if (error instanceof AggregateError) return (error.errors as Error[]).map(causeOf).join('; ');
  const { library, reason } = error as { library?: string; reason?: string };
  return library && reason ? reason : error.message;
}
