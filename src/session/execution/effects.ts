/** What running a statement changes in the session, besides the transaction. */
import type { Fields } from '../../protocol/backend.js';
import type { Command } from '../../sql/shape.js';
import { commandName, type Statement } from '../../sql/statement.js';
import type { Context } from '../handlers/owners.js';
import { UNREAD } from '../base/reading.js';
import type { Execution } from './execution.js';

const CONFIGURES_PATH = /\bset_config\s*\(\s*'search_path'/i;
const MAX_PATH_TEXT = 256;

/** RESET ALL names no setting. */
function setsPath({ kind, name, opaque }: Command, text: string): boolean {
  if (kind === 'set') return name === '' || name.toLowerCase() === 'search_path';
  return kind === 'discard-all' || (opaque && kind === 'query' && CONFIGURES_PATH.test(text));
}

/** Applications run these among their ordinary work. They give no existing table a hazard, nor a trigger to any. */
const ROUTINE_DDL = /\bcreate\s+((local\s+)?temp(orary)?\s+table|(unique\s+)?index)\b/gi;
const MAY_ADD_HAZARD = /\b(create|alter|import|inherits|partition|current_query)\b/i;

/** `text` is undefined if it is not known what changes. */
function redefine(context: Context, text?: string): void {
  context.proxyStatements.invalidateAll();
  context.searchPath.forget();
  context.redefinedIn = context.queue.sending;
  if (!context.rewritesOrCaches) return;
  if (text === undefined || MAY_ADD_HAZARD.test(text.replace(ROUTINE_DDL, ''))) context.lookups.redefine();
}

/** Called as the statement is sent, so it assumes the worst. */
export function trackSessionEffects(context: Context, run: Execution): void {
  const { settings, proxyStatements: own, clientStatements: book } = context;
  const { shape, text } = run.statement;
  if (shape.unparsable) {
    settings.run(undefined);
    if (run.statement !== UNREAD) redefine(context);
    own.doubted = run.resets = true;
  }
  for (const command of shape.commands) {
    const { kind } = command;
    settings.run(command);
    if (kind === 'definition') redefine(context, text);
    // A rollback, even to a savepoint, may undo DDL, and a commit shows it to others.
    const settlesDdl = kind === 'transaction' && context.lookups.seesUncommitted;
    if (settlesDdl) redefine(context);
    run.commitsDdl ||= settlesDdl;
    if (kind === 'set' && command.name === 'TRANSACTION SNAPSHOT') context.lookups.importSnapshot();
    if (context.rewritesOrCaches && setsPath(command, text))
      settings.setPath(run.values === 0 && text.length <= MAX_PATH_TEXT ? text : undefined);
    if (kind === 'prepare') book.notePrepare(commandName(run.statement, command), false);
    if (command.opaque) own.doubted = true;
    if (kind === 'prepare' || kind === 'deallocate' || kind === 'discard-all') run.resets = true;
  }
  // Until its outcome is known, nobody can say which statements the server holds.
  if (run.resets && context.rewritesOrCaches) context.until = () => !context.queue.head;
  // A Parse can prepare a DEALLOCATE, for SQL's EXECUTE to run.
  if (shape.commands.length === 1 && shape.commands[0].kind === 'execute') run.resets = true;
}

/** Called as the command at `index` completes. A text that was not read has no commands. */
export function applyTag(
  { clientStatements: book, proxyStatements: own }: Context,
  tag: string,
  statement: Statement,
  index: number,
): void {
  const command = statement.shape.commands.at(index);
  if (tag === 'DEALLOCATE ALL' || tag === 'DISCARD ALL') {
    book.deallocateAll();
    own.invalidateAll();
  } else if (tag === 'DEALLOCATE' && command) {
    book.deallocate(commandName(statement, command));
  } else if (tag === 'PREPARE' && command) {
    book.notePrepare(commandName(statement, command), command.catalog);
  }
}

/** What a DEALLOCATE can fail with itself. */
const DEALLOCATE_ERRORS = /^(26000|25P02|57)/;

/** If the commit of a Query fails, its error takes the place of the last command's tag. A DEALLOCATE is not undone. */
export function applyLostTag(context: Context, statement: Statement, completed: number, error: Fields): void {
  const { commands } = statement.shape;
  const last = commands.at(-1);
  if (last?.kind !== 'deallocate' || completed === 0 || completed !== commands.length - 1) return;
  if (!DEALLOCATE_ERRORS.test(error.C ?? ''))
    applyTag(context, last.name ? 'DEALLOCATE' : 'DEALLOCATE ALL', statement, completed);
}
