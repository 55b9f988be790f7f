/** What running a statement changes in the session, besides the state of the transaction. */
import { type Fields, readCommandTag } from '../../protocol/backend.js';
import type { Message } from '../../protocol/inbox.js';
import type { Command } from '../../sql/shape.js';
import { commandName, type Statement } from '../../sql/statement.js';
import { UNREAD } from '../base/reading.js';
import type { StatementOwners } from '../statements/owners.js';
import type { Verdict } from './verdict.js';

const CONFIGURES_PATH = /\bset_config\s*\(\s*'search_path'/i;
const MAX_PATH_TEXT = 256;
/**
 * Applications run these among their ordinary work. They change no existing table in a way that makes a reused plan
 * unsafe, and add no trigger, so what the catalog has said still holds.
 */
const ROUTINE_DDL = /\bcreate\s+((local\s+)?temp(orary)?\s+table|(unique\s+)?index)\b/gi;
const MAY_ADD_HAZARD = /\b(create|alter|import|inherits|partition|current_query)\b/i;
/** What a DEALLOCATE can fail with itself. */
const DEALLOCATE_ERRORS = /^(26000|25P02|57)/;

/** RESET ALL names no setting. */
function setsPath({ kind, name, opaque }: Command, text: string): boolean {
  if (kind === 'set') return name === '' || name.toLowerCase() === 'search_path';
  return kind === 'discard-all' || (opaque && kind === 'query' && CONFIGURES_PATH.test(text));
}

const changesStatements = ({ kind }: Command) => kind === 'prepare' || kind === 'deallocate' || kind === 'discard-all';

/** `text` is undefined if it is not known what changes. */
function trackDdl({ proxyStatements, searchPath, batch, mode, catalogView }: StatementOwners, text?: string): void {
  proxyStatements.invalidateAll();
  searchPath.forget();
  batch.noteDdl();
  if (!mode.rewritesOrCaches) return;
  if (text === undefined || MAY_ADD_HAZARD.test(text.replace(ROUTINE_DDL, ''))) catalogView.noteDdl();
}

/** Says whether the command may commit DDL. */
function trackCommand(owners: StatementOwners, { statement, values }: Verdict, command: Command): boolean {
  const { settings, catalogView, mode, clientStatements, proxyStatements } = owners;
  const { text } = statement;
  const { kind } = command;
  settings.noteCommand(command);
  if (kind === 'definition') trackDdl(owners, text);
  // A rollback, even to a savepoint, may undo DDL, and a commit shows it to others.
  const endsDdl = kind === 'transaction' && catalogView.hasUncommittedDdl;
  if (endsDdl) trackDdl(owners);
  if (kind === 'set' && command.name === 'TRANSACTION SNAPSHOT') catalogView.noteImportedSnapshot();
  if (mode.rewritesOrCaches && setsPath(command, text))
    settings.notePath(values === 0 && text.length <= MAX_PATH_TEXT ? text : undefined);
  if (kind === 'prepare') clientStatements.notePrepare(commandName(statement, command), false);
  if (command.opaque) proxyStatements.noteUnseenCode();
  return endsDdl;
}

/**
 * Called as the statement is sent, when its outcome is unknown, so it assumes the worst. Gives the effects that must wait
 * for the server's word, if there are any.
 */
export function trackSessionEffects(owners: StatementOwners, verdict: Verdict): PendingEffects | undefined {
  const { statement } = verdict;
  const { commands, unparsable } = statement.shape;
  let ofStatements = false;
  let commitsDdl = false;
  if (unparsable) {
    owners.settings.noteCommand(undefined);
    if (statement !== UNREAD) trackDdl(owners);
    owners.proxyStatements.noteUnseenCode();
    ofStatements = true;
  }
  for (const command of commands) {
    if (trackCommand(owners, verdict, command)) commitsDdl = true;
    ofStatements ||= changesStatements(command);
  }
  // Until its outcome is known, nobody can say which statements the server holds.
  if (ofStatements && owners.mode.rewritesOrCaches) owners.waiting.holdNextRequest();
  // A Parse can prepare a DEALLOCATE, for SQL's EXECUTE to run.
  ofStatements ||= commands.length === 1 && commands[0].kind === 'execute';
  return ofStatements || commitsDdl ? new PendingEffects(owners, statement, ofStatements, commitsDdl) : undefined;
}

/** The effects of a text that are applied command by command, as the server completes each. */
export class PendingEffects {
  private completed = 0;

  constructor(
    private readonly owners: StatementOwners,
    private readonly statement: Statement,
    /** It may make or drop prepared statements. */
    private readonly ofStatements: boolean,
    /** It may commit DDL and go straight on to another transaction, so that the server is never seen idle. */
    private readonly commitsDdl: boolean,
  ) {}

  onCommandComplete(message: Message): void {
    if (this.commitsDdl) this.owners.catalogView.noteCommit();
    if (this.ofStatements) this.apply(readCommandTag(message));
  }

  /** If the commit of a Query fails, its error takes the place of the last command's tag. A DEALLOCATE is not undone. */
  onError(error: Fields): void {
    const { commands } = this.statement.shape;
    const last = commands.at(-1);
    if (last?.kind !== 'deallocate' || this.completed === 0 || this.completed !== commands.length - 1) return;
    if (!DEALLOCATE_ERRORS.test(error.C ?? '')) this.apply(last.name ? 'DEALLOCATE' : 'DEALLOCATE ALL');
  }

  private apply(tag: string): void {
    const { statement } = this;
    const { clientStatements, proxyStatements } = this.owners;
    // A text that was not read has no commands.
    const command = statement.shape.commands.at(this.completed++);
    if (tag === 'DEALLOCATE ALL' || tag === 'DISCARD ALL') {
      clientStatements.deallocateAll();
      proxyStatements.invalidateAll();
    } else if (tag === 'DEALLOCATE' && command) {
      clientStatements.deallocate(commandName(statement, command));
    } else if (tag === 'PREPARE' && command) {
      clientStatements.notePrepare(commandName(statement, command), command.catalog);
    }
  }
}
