/**
 * An error that the proxy made up would leave the server's transaction healthy, and the next Sync would commit half of
 * it. So the server is sent something that must fail, and its error is replaced.
 */
import type { Explanation, Rule } from '../../policy/rule.js';
import type { Fields } from '../../protocol/backend.js';
import { writeParse } from '../../protocol/frontend.js';
import { build } from '../../protocol/outlet.js';
import { Frontend, Target } from '../../protocol/types.js';
import { encode } from '../../sql/dialect.js';
import { errorPosition, type Statement } from '../../sql/statement.js';
import type { Context } from '../handlers/owners.js';
import type { ReplyHandler } from './request-queue.js';

/** A syntax error, which the server finds even in an aborted transaction. */
const INVALID_TEXT = 'bindguard refused a statement';
/** Named, so that the unnamed statement survives. */
const INVALID_NAME = 'bindguard refusal';
const INVALID_QUERY = build((outlet) => outlet.begin(Frontend.Query).cstring(INVALID_TEXT).end());

/** `watcher` supplies the error. */
export function failExtended({ server, queue }: Context, watcher: ReplyHandler): void {
  // PgBouncer would report success for a text that it has sent ahead in the pipeline, so each batch has its own.
  writeParse(server.outlet, INVALID_NAME, `${INVALID_TEXT} (${queue.sending})`);
  queue.push(Frontend.Parse, false, watcher);
  // The server skips this. PgBouncer keeps the name of a failed Parse, and hangs up if it comes again.
  server.close(Target.Statement, INVALID_NAME);
}

/** Takes the place of a Query, whose request is the caller's to queue. */
export function failQuery({ server }: Context): void {
  server.outlet.pass(INVALID_QUERY);
}

/** Our texts may quote a name from the statement, and the client reads them in its own encoding. */
const forClient = ({ settings }: Context, text: string): string =>
  settings.dialect.encoding === 'UTF8' ? encode(text) : text.replace(/[^\0-\x7f]/gu, '?');

export const ownMessage = (context: Context, severity: string, code: string, message: string): Fields => ({
  S: severity,
  V: severity,
  C: code,
  M: forClient(context, message),
});

export function violationMessage(
  context: Context,
  severity: 'ERROR' | 'WARNING',
  { id, sqlstate }: Rule,
  statement: Statement,
  { message, hint, at }: Explanation,
): Fields {
  return {
    ...ownMessage(context, severity, severity === 'ERROR' ? sqlstate : '01000', `bindguard: ${id}: ${message}`),
    H: forClient(context, hint),
    P: statement.text === '' ? undefined : String(errorPosition(statement, at)),
  };
}
