/** The client's named statements are closed on the server when the cache is full, and put back when they are needed. */
import type { Fields } from '../../protocol/backend.js';
import { Step } from '../../protocol/inbox.js';
import { Oid, Target } from '../../protocol/types.js';
import { rivalDialects } from '../../sql/dialect.js';
import { commandName, type Statement } from '../../sql/statement.js';
import { ClientStatement } from './client-statements.js';
import type { CacheEntry } from './cache.js';
import type { Context } from '../handlers/owners.js';
import { dependsOnDialect } from '../base/reading.js';
import { ownMessage } from '../base/refusal.js';
import type { Outcome, ReplyHandler } from '../base/request-queue.js';
import type { Description } from '../base/server-writer.js';

/** Why a message cannot go ahead: it has to wait, or it gets an error. */
export type Hindrance = typeof Step.Wait | Fields;

/** Hears the error, just before the client does, if the statement can no longer be prepared. */
export type OnError = ReplyHandler['error'];

/** A prepared statement may itself be an EXECUTE, even of its own name. */
const MAX_EXECUTE_DEPTH = 8;

/** In the server's words, since drivers that prepare anew on this error look for them, or for the routine. */
const CHANGED_RESULT: Fields = {
  S: 'ERROR',
  V: 'ERROR',
  C: '0A000',
  M: 'cached plan must not change result type',
  R: 'RevalidateCachedQuery',
};

function close(context: Context, resident: CacheEntry): void {
  const { cache, server } = context;
  if (resident instanceof ClientStatement) {
    if (!resident.evicted) return;
    if (!resident.closable || resident.usedAt === cache.tick) {
      if (resident.slot?.confirmed === resident || resident.slot?.latest === resident) cache.toClose.push(resident);
      return;
    }
  } else if (context.proxyStatements.holds(resident.name) || context.clientStatements.find(resident.name)) return;
  server.close(Target.Statement, resident.name, {
    settle: (outcome) => void (outcome !== 'done' && cache.toClose.push(resident)),
  });
}

/** Evicts until that much more fits, closes what is no longer wanted, and says whether it fits. */
export function evictAndClose(context: Context, count = 0, bytes = 0): boolean {
  const { cache } = context;
  const fits = context.caches && cache.makeRoom(context.shared.config.cache, count, bytes);
  if (cache.toClose.length > 0) for (const resident of cache.toClose.splice(0)) close(context, resident);
  return fits;
}

/** Takes a displaced statement's name on the server, for a message that only needs it to exist. */
export function occupyName(context: Context, prepared: ClientStatement, parameters = 0): void {
  context.server.close(Target.Statement, prepared.name);
  context.server.parse(prepared.name, '', Array<number>(parameters).fill(Oid.Int4));
  if (prepared.name === '') return context.clientStatements.evictUnnamed();
  context.cache.touch(prepared);
  context.cache.toClose.push(prepared);
}

function reprepare(context: Context, prepared: ClientStatement, error: OnError): Hindrance | undefined {
  const { cache, server, queue } = context;
  const { name, description } = prepared;
  const settle = (outcome: Outcome) => {
    prepared.repreparedIn = -1;
    if (outcome === 'done') return;
    cache.remove(prepared);
    prepared.evict();
  };
  const compare = (now: Description | undefined) => {
    if (now?.rowType === description?.rowType) return;
    prepared.outdated = now !== undefined;
    if (name === '') prepared.evict();
    else cache.discard(prepared);
  };
  if (name === '') {
    context.clientStatements.evictUnnamed();
  } else {
    evictAndClose(context, 1, prepared.bytes);
    server.close(Target.Statement, name);
    cache.add(prepared);
  }
  prepared.evicted = false;
  prepared.repreparedIn = queue.sending;
  server.parse(name, prepared.served, description?.types ?? prepared.types, { settle, error });
  // The rows of an EXECUTE or a FETCH are those of another statement, and the server lets their type change.
  const kind = prepared.statement?.shape.commands[0]?.kind;
  if (!description?.rowType || kind === 'execute' || kind === 'utility') return undefined;
  if (context.isJustParsed(prepared)) return undefined;
  // The client reads rows by the description that it was given, so nothing may run before the two are compared.
  server.describe(name, compare);
  context.waitForReplies();
  return Step.Wait;
}

/** Makes sure that the server holds the statement when it reads the next message. */
export function ensurePrepared(context: Context, prepared: ClientStatement, onError?: OnError): Hindrance | undefined {
  const { queue, settings } = context;
  context.cache.touch(prepared);
  if (prepared.outdated) {
    prepared.outdated = false;
    return CHANGED_RESULT;
  }
  const inFlight = prepared.isRevivedBefore(queue.sending);
  if (!inFlight && !prepared.evicted) return undefined;
  const touchy = rivalDialects(prepared.served, prepared.dialect).length > 0;
  const undescribed = !prepared.description && (prepared.name !== '' ? queue.head : queue.behind);
  if (inFlight || undescribed || (touchy && queue.behind)) {
    context.waitForReplies();
    return Step.Wait;
  }
  const { encoding, standardStrings } = settings.dialect;
  const changed = encoding !== prepared.dialect.encoding || standardStrings !== prepared.dialect.standardStrings;
  const mayHaveChanged =
    settings.inDoubt && prepared.statement && dependsOnDialect(prepared.statement, prepared.dialect);
  if (touchy && (changed || mayHaveChanged)) {
    const message =
      'bindguard: the statement was prepared under another client_encoding or standard_conforming_strings';
    return { ...ownMessage(context, 'ERROR', '0A000', message), H: 'Prepare it again.' };
  }
  return reprepare(context, prepared, onError);
}

/** Does the same for the statements that SQL's EXECUTE names and, if the text `runs` next, PREPARE and DEALLOCATE. */
export function ensureNamedInSql(
  context: Context,
  statement: Statement,
  runs: boolean,
  onError?: OnError,
  depth = 0,
): Hindrance | undefined {
  if (!context.tracksStatements) return undefined;
  for (const command of statement.shape.commands) {
    const { kind } = command;
    if (kind !== 'execute' && kind !== 'prepare' && kind !== 'deallocate') continue;
    const name = commandName(statement, command);
    if (name === '') continue;
    context.proxyStatements.yieldName(name);
    const slot = context.clientStatements.find(name);
    const prepared = slot?.current;
    if (slot?.uncertain || (prepared && prepared.repreparedIn >= 0)) {
      context.waitForReplies();
      return Step.Wait;
    }
    if (!prepared) continue;
    if (kind === 'execute') {
      const inner = depth < MAX_EXECUTE_DEPTH ? prepared.statement : undefined;
      const hindrance =
        (inner && ensureNamedInSql(context, inner, runs, onError, depth + 1)) ??
        ensurePrepared(context, prepared, onError);
      if (hindrance !== undefined) return hindrance;
      if (prepared.repreparedIn < 0) continue;
    } else if (runs && prepared.evicted && prepared.usedAt !== context.cache.tick) {
      occupyName(context, prepared);
    } else {
      if (runs) context.cache.touch(prepared);
      continue;
    }
    // If what was just sent fails, the server skips a Query behind it and waits for a Sync.
    context.waitForReplies();
    return Step.Wait;
  }
  return undefined;
}
