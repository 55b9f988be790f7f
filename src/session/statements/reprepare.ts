import type { Fields } from '../../protocol/backend.js';
import { Oid, Target } from '../../protocol/types.js';
import { rivalDialects } from '../../sql/dialect.js';
import type { Command } from '../../sql/shape.js';
import { commandName, type Statement } from '../../sql/statement.js';
import type { BaseOwners } from '../base/owners.js';
import { dependsOnDialect } from '../base/reading.js';
import type { Outcome, ReplyHandler } from '../base/request-queue.js';
import type { Description } from '../base/server-writer.js';
import type { StatementCache } from './cache.js';
import type { ClientStatement } from './client-statement.js';
import type { ClientStatements } from './client-statements.js';
import type { Eviction } from './eviction.js';

/** Whether the client's message can be sent now. After `wait`, it is held back until the server has answered. */
export type Readiness =
  { readonly kind: 'ready' } | { readonly kind: 'wait' } | { readonly kind: 'error'; readonly error: Fields };

/** Hears the server's error, just before the client does, if a statement can no longer be prepared. */
type OnError = ReplyHandler['error'];

export const READY: Readiness = { kind: 'ready' };
const WAIT: Readiness = { kind: 'wait' };
/** In the server's words, since drivers that prepare anew on this error look for them, or for the routine. */
const CHANGED_RESULT: Readiness = {
  kind: 'error',
  error: {
    S: 'ERROR',
    V: 'ERROR',
    C: '0A000',
    M: 'cached plan must not change result type',
    R: 'RevalidateCachedQuery',
  },
};

/** A prepared statement may itself be an EXECUTE, even of its own name. */
const MAX_EXECUTE_DEPTH = 8;

const namesStatement = ({ kind }: Command) => kind === 'execute' || kind === 'prepare' || kind === 'deallocate';

interface Owners extends BaseOwners {
  readonly cache: StatementCache;
  readonly clientStatements: ClientStatements;
  readonly eviction: Eviction;
}

/**
 * We close the client's named statements when the cache is full, and replace its unnamed one with ours. This puts them
 * back before a message needs them. Each method is safe to repeat: a statement that is on its way is not sent again.
 */
export class Reprepare {
  constructor(private readonly owners: Owners) {}

  /** Makes the server hold, under this name, what the client believes it holds: `statement`, or nothing. */
  ensureName(name: string, statement: ClientStatement | undefined, onError?: OnError): Readiness {
    const { eviction, mode, server } = this.owners;
    if (statement) return this.ensurePrepared(statement, onError);
    eviction.freeName(name);
    if (name === '' && mode.tracksStatements) server.close(Target.Statement, '');
    return READY;
  }

  /** Does the same for the statements that a text names with EXECUTE, which the server looks up when it parses that. */
  beforeParsing(text: Statement, onError?: OnError): Readiness {
    return this.ensureNamedIn(text, false, onError, 0);
  }

  /** When a text runs, its PREPARE and DEALLOCATE must find their names taken too. */
  beforeRunning(text: Statement): Readiness {
    return this.ensureNamedIn(text, true, undefined, 0);
  }

  /** Prepares an empty statement under an evicted one's name, for a message that only needs the name to be taken. */
  occupyName(statement: ClientStatement, parameters = 0): void {
    const { server, cache } = this.owners;
    server.close(Target.Statement, statement.name);
    server.parse(statement.name, '', Array<number>(parameters).fill(Oid.Int4));
    if (statement.name === '') return;
    cache.touch(statement);
    cache.closeLater(statement);
  }

  private ensurePrepared(statement: ClientStatement, onError: OnError): Readiness {
    const { cache, queue } = this.owners;
    cache.touch(statement);
    if (statement.place.kind === 'prepared') return READY;
    if (statement.takeOutdated()) return CHANGED_RESULT;
    if (statement.isRepreparedBefore(queue.sendingBatch)) return this.wait();
    if (!statement.isEvicted) return READY;

    // The Describe that tells its parameter types may still be on its way.
    if (!statement.description && (statement.name === '' ? queue.hasEarlierBatch : !queue.empty)) return this.wait();
    if (rivalDialects(statement.serverText, statement.dialect).length > 0) {
      if (queue.hasEarlierBatch) return this.wait();
      if (this.mayReadOtherwise(statement)) return this.otherDialect();
    }
    return this.reprepare(statement, onError);
  }

  /** Whether the server may now read its text in another dialect than it did at the client's Parse. */
  private mayReadOtherwise({ statement, dialect }: ClientStatement): boolean {
    const { settings } = this.owners;
    const { encoding, standardStrings } = settings.dialect;
    if (encoding !== dialect.encoding || standardStrings !== dialect.standardStrings) return true;
    return settings.inDoubt && statement !== undefined && dependsOnDialect(statement, dialect);
  }

  private otherDialect(): Readiness {
    const message =
      'bindguard: the statement was prepared under another client_encoding or standard_conforming_strings';
    return {
      kind: 'error',
      error: { ...this.owners.client.fields('ERROR', '0A000', message), H: 'Prepare it again.' },
    };
  }

  private reprepare(statement: ClientStatement, error: OnError): Readiness {
    const { cache, server, queue, batch, eviction } = this.owners;
    const { name, description } = statement;
    if (name !== '') {
      eviction.evictAndClose(1, statement.bytes);
      server.close(Target.Statement, name);
      cache.add(statement);
    }
    const settle = (outcome: Outcome) => {
      statement.endReprepare(outcome === 'done');
      if (outcome !== 'done') cache.remove(statement);
    };
    server.parse(name, statement.serverText, description?.types ?? statement.types, { settle, error });
    statement.beginReprepare(queue.sendingBatch);

    // The rows of an EXECUTE or a FETCH are those of another statement, and the server lets their type change.
    const kind = statement.statement?.shape.commands[0]?.kind;
    if (!description?.rowType || kind === 'execute' || kind === 'utility') return READY;
    if (batch.keepsColumnsOf(statement.batch)) return READY;
    // The client reads rows by the description that it was given, so nothing may run before the two are compared.
    server.describe(name, (now) => this.compareRowTypes(statement, description, now));
    return this.wait();
  }

  private compareRowTypes(statement: ClientStatement, before: Description, now: Description | undefined): void {
    if (now?.rowType === before.rowType) return;
    if (statement.name === '') statement.evict();
    else this.owners.cache.evict(statement);
    if (now) statement.noteOutdated();
  }

  private ensureNamedIn(text: Statement, runs: boolean, onError: OnError, depth: number): Readiness {
    const { mode, eviction, clientStatements } = this.owners;
    if (!mode.tracksStatements) return READY;
    for (const command of text.shape.commands) {
      const name = namesStatement(command) ? commandName(text, command) : '';
      if (name === '') continue;
      eviction.freeName(name);
      const found = clientStatements.find(name);
      const statement = found?.current;
      if (found?.uncertain || statement?.repreparedIn !== undefined) return this.wait();
      if (!statement) continue;
      let readiness = READY;
      if (command.kind === 'execute') readiness = this.ensureExecutable(statement, runs, onError, depth);
      else if (runs) readiness = this.ensureNameTaken(statement);
      if (readiness !== READY) return readiness;
    }
    return READY;
  }

  // The next two wait for whatever they send. If that failed, the server would skip a Query behind it and wait for a Sync.

  private ensureExecutable(statement: ClientStatement, runs: boolean, onError: OnError, depth: number): Readiness {
    const text = depth < MAX_EXECUTE_DEPTH ? statement.statement : undefined;
    let readiness = text ? this.ensureNamedIn(text, runs, onError, depth + 1) : READY;
    if (readiness === READY) readiness = this.ensurePrepared(statement, onError);
    return readiness === READY && statement.repreparedIn !== undefined ? this.wait() : readiness;
  }

  private ensureNameTaken(statement: ClientStatement): Readiness {
    const { cache } = this.owners;
    // An evicted statement that this message has used already had its name occupied before the message waited.
    if (!statement.isEvicted || cache.isInUse(statement)) {
      cache.touch(statement);
      return READY;
    }
    this.occupyName(statement);
    return this.wait();
  }

  private wait(): Readiness {
    this.owners.waiting.forAllReplies();
    return WAIT;
  }
}
