import { type Dialect, maskTrails, rivalDialects } from '../../sql/dialect.js';
import { lex, TRAILING_JUNK } from '../../sql/lexer.js';
import { maskNames } from '../../sql/names.js';
import { unreadable } from '../../sql/reader.js';
import type { Statement } from '../../sql/statement.js';
import type { ClientStatement } from '../statements/client-statements.js';
import type { Context } from '../handlers/owners.js';

/** To lex a longer text in every dialect would hold up other connections. */
const MAX_COMPARED_BYTES = 256 * 1024;

/** Stands for a statement that no rule is applied to. */
export const UNREAD = unreadable('', 'UTF8', 'it was not read');

export function tooLong({ shared, settings }: Context): Statement {
  const reason = `it is longer than limits.statement_bytes, which is ${shared.config.limits.statement_bytes}`;
  return unreadable('', settings.dialect.encoding, reason);
}

function failed({ shared }: Context, text: string, { encoding }: Dialect, error: unknown): Statement {
  // The error's message could quote the statement.
  const frames = error instanceof Error ? error.stack?.split('\n').filter((line) => /^\s+at /.test(line)) : undefined;
  shared.telemetry.log.error({ event: 'reader-failed', frames }, 'a statement could not be read');
  return unreadable(text, encoding, 'the parser failed on it');
}

/** Undefined if the message has to wait while another thread reads the text. */
export function readAs(context: Context, text: string, dialect: Dialect): Statement | undefined {
  if (text.length > context.shared.config.limits.statement_bytes) return tooLong(context);
  for (const earlier of context.reads)
    if (earlier.text === text && earlier.dialect === dialect) return earlier.statement;
  let result;
  try {
    result = context.shared.reader.read(text, dialect);
  } catch (error) {
    return failed(context, text, dialect, error);
  }
  if (!(result instanceof Promise)) return result;
  const pending: Context['reads'][number] = { text, dialect };
  context.reads.push(pending);
  context.until = () => pending.statement !== undefined;
  void result
    .catch((error: unknown) => failed(context, text, dialect, error))
    .then((statement) => {
      pending.statement = statement;
      context.wake();
    });
  return undefined;
}

function readsOtherwise({ text, spans }: Statement, rival: Dialect): boolean {
  if (text.length > MAX_COMPARED_BYTES) return true;
  const lexed = lex(text, rival);
  if ('reason' in lexed) {
    // The server rejects what our lexer does, except for junk and for the characters that it turns into ASCII ones.
    if (lexed.reason === TRAILING_JUNK) return true;
    const unsafe = rival.encoding === 'SHIFT_JIS_2004' && maskTrails(text, rival.encoding) === undefined;
    return unsafe && maskTrails(text, 'SJIS') !== undefined;
  }
  const theirs = maskNames(lexed).spans;
  return theirs.length !== spans.length || Array.from(spans).some((offset, index) => offset !== theirs[index]);
}

/** Whether a change of the dialect could move the statement's literals. */
export const dependsOnDialect = (statement: Statement, dialect: Dialect): boolean =>
  rivalDialects(statement.text, dialect).some((rival) => readsOtherwise(statement, rival));

/** Reads a text as the server will. Undefined if the message has to wait. */
export function read(context: Context, text: string): Statement | undefined {
  const { settings, queue } = context;
  const { dialect } = settings;
  const statement = readAs(context, text, dialect);
  // Any unanswered batch may change the dialect: an error undoes a SET, and a view or a trigger can hide one.
  const doubted = settings.inDoubt || (queue.behind && context.tracksStatements);
  if (!statement || !doubted || !dependsOnDialect(statement, dialect)) return statement;
  if (queue.behind) return void context.waitForEarlierBatches();
  const reason = 'an earlier statement of this batch may have changed client_encoding or standard_conforming_strings';
  return unreadable(text, dialect.encoding, reason);
}

/** No rule is on and nothing is cached, so texts need not be read. */
export const readsNothing = ({ policy, rewritesOrCaches: managed }: Context): boolean =>
  policy.enabled === 0 && !managed;

/** Even then the books have to follow a DEALLOCATE, and an EXECUTE may name a statement that was closed before a reload. */
export const needsReading = (context: Context, text: string): boolean =>
  !readsNothing(context) || context.tracksStatements || /^\s*deallocate\b/i.test(text);

/** A statement that was prepared while nothing was read is read when a reload calls for it. */
export function statementOf(context: Context, prepared: ClientStatement): Statement | undefined {
  if (prepared.statement) return prepared.statement;
  return readsNothing(context) ? UNREAD : (prepared.statement = readAs(context, prepared.text, prepared.dialect));
}
