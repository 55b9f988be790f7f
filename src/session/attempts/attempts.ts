import type { Fields } from '../../protocol/backend.js';
import { ByteQueue } from '../../protocol/bytes.js';
import { copyOf, type Message } from '../../protocol/inbox.js';
import { build } from '../../protocol/outlet.js';
import { Backend, Frontend, Target } from '../../protocol/types.js';
import { NAME_PREFIX } from '../../rewrite/rewritten-statement.js';
import type { ShapeRewriter } from '../../rewrite/rewriter.js';
import type { NameChange, ClientStatement } from '../statements/client-statements.js';
import type { Context } from '../handlers/owners.js';
import type { ProxyStatement } from '../statements/proxy-statements.js';
import type { Request } from '../base/request-queue.js';
import type { Execution } from '../execution/execution.js';
import { command, type Description, PROXY_PORTAL } from '../base/server-writer.js';

const GUARD = `${NAME_PREFIX}guard`;
const SAVEPOINT = command(`SAVEPOINT ${GUARD}`);
const RELEASE = command(`RELEASE ${GUARD}`);
const ROLLBACK = command(`ROLLBACK TO ${GUARD}`);
const PARSE_COMPLETE = build((outlet) => outlet.begin(Backend.ParseComplete).end());
const BIND_COMPLETE = build((outlet) => outlet.begin(Backend.BindComplete).end());

const MAX_HISTORY_BYTES = 1024 * 1024;
const MAX_HELD_NOTICES = 100;
/** A cancel, a timeout, a deadlock or a lack of resources: the text is not at fault, and the client must hear of it. */
const NOT_THE_TEXT = /^(57|55P03|40|53|58|08)/;
/** A cancel is meant for the client's statement, even if it finds the server busy with a lookup of ours. */
const CANCELLED = /^57/;
/** What a Bind gets if its statement no longer serves. */
const STALE = /^(26|0A|42|3F)/;
/** What a Bind gets if its statement is gone, and a Parse if its name is taken. */
const NO_STATEMENT = '26000';
const NAME_TAKEN = '42P05';
/** What the guard gets if the BEGIN before it has failed. */
const NO_BLOCK = /^25P0[12]$/;

const REPLAYABLE: readonly number[] = [
  Frontend.Describe,
  Frontend.Execute,
  Frontend.Sync,
  Frontend.Parse,
  Frontend.Bind,
  Frontend.Close,
  Frontend.Flush,
];

/** What keeps the rest of a batch from being rewritten, or for `fresh` from being cached. */
export type Restraint = 'fresh' | 'server_rejected' | 'pipeline';

/** A cancel, a timeout or the like. `afterParse`: the client's own Parse would have succeeded before it. */
export interface Interruption {
  readonly error: Fields;
  readonly afterParse: boolean;
}

/** Our form of a statement, sent as far as its Bind. Until that is answered nothing has run, and it can be taken back. */
export class Attempt {
  next: Attempt | undefined = undefined;
  /** Its requests. */
  first: Request | undefined = undefined;
  parse: Request | undefined = undefined;
  bind: Request | undefined = undefined;
  last: Request | undefined = undefined;
  /** The cached statement that it binds, and whether that was prepared before. */
  entry: ProxyStatement | undefined = undefined;
  reused = false;
  /** It asks the server a question of our own. Nothing of it is meant to last, and its errors are not the client's. */
  lookup = false;
  skipped = false;
  /** It is the second try, without the cache. */
  fresh = false;
  /** The client's Parse and Bind that it stands for. */
  change: NameChange | undefined = undefined;
  answersBind = false;
  /** The client has not yet heard the notices that parsing the statement raises. */
  parses = true;
  /** Hears why the server would not take it. */
  rejected: ((error: Fields) => void) | undefined = undefined;
  notices: { readonly atParse: boolean; readonly bytes: Buffer }[] | undefined = undefined;

  constructor(
    readonly run: Execution | undefined,
    readonly template: ShapeRewriter | undefined,
    readonly deferred: ClientStatement | undefined,
    readonly guarded: boolean,
    /** It is in a block without a guard, so its error is the client's. */
    readonly final: boolean,
    /** Nothing was bound before it in its batch. */
    readonly leading: boolean,
    readonly batch: number,
    /** Where the client's message starts in the history. */
    readonly offset: number,
  ) {}

  /** Whether the request is the Bind of a form that has just been parsed, and so holds its locks. */
  isPlanning(request: Request): boolean {
    return request === this.bind && this.parse !== undefined;
  }
}

/** The attempts that are not yet answered, and the client's messages since the first of them. */
export class Attempts {
  /** An attempt has failed, and the server is being put back to where it was. */
  recovering = false;
  rewriteDisabled: Restraint | undefined = undefined;
  /** The last rejection in this batch. */
  rejection: { readonly template: ShapeRewriter | undefined; readonly error: Fields } | undefined = undefined;
  /** What this batch has found out about our forms. It holds while the transaction keeps its locks. */
  inspections: Map<string, Description | undefined> | undefined = undefined;

  /** The statement whose lists were last asked about afresh in this batch. */
  askedAfresh: string | undefined = undefined;

  /** An error that struck behind a guard, and that the client's message is to fail with once the guard is undone. */
  private interruption: Interruption | undefined = undefined;
  private head: Attempt | undefined = undefined;
  private tail: Attempt | undefined = undefined;
  /** The failed attempt has left its savepoint behind. */
  private rollsBack = false;
  private readonly history = new ByteQueue();
  private dropped = 0;

  constructor(private readonly context: Context) {}

  get open(): boolean {
    return this.head !== undefined;
  }

  /** An error now would undo nothing but the attempt itself. */
  get possible(): boolean {
    const { transaction, clientStatements: book } = this.context;
    // An attempt may replace the unnamed statement, and one that streamed through cannot be put back.
    return (transaction.state === 'idle' || transaction.state === 'block') && !book.unnamed.current?.streamed;
  }

  /**
   * As `possible`, but not in a block on a hot standby. There a recovery conflict inside a savepoint ends the connection,
   * where the client's own statement would only fail.
   */
  get revocable(): boolean {
    const { transaction, settings } = this.context;
    return this.possible && !(settings.standby && transaction.state === 'block');
  }

  /** Whatever is sent from here to `seal` is part of the attempt. */
  begin(run: Execution | undefined, template: ShapeRewriter | undefined): Attempt {
    const { transaction, queue, heldParse: deferred, clientStatements: book, server } = this.context;
    const final = run !== undefined && !this.revocable;
    const guarded = transaction.state === 'block' && !final;
    const offset = this.dropped + this.history.length;
    const attempt = new Attempt(run, template, deferred, guarded, final, !transaction.started, queue.sending, offset);
    if (this.tail) this.tail.next = attempt;
    else this.head = attempt;
    this.tail = attempt;
    queue.attempt = attempt;
    attempt.fresh = this.rewriteDisabled === 'fresh';
    if (guarded) {
      book.evictUnnamed();
      attempt.first = server.send(SAVEPOINT);
    }
    return attempt;
  }

  seal(attempt: Attempt, last: Request): void {
    if (attempt.guarded && attempt.lookup) this.context.server.send(ROLLBACK);
    attempt.last = attempt.guarded ? this.context.server.send(RELEASE) : last;
    this.context.queue.attempt = undefined;
  }

  /** Whether the server would skip this message if an open attempt failed, and it can be kept until then. */
  canReplay({ type, whole }: Message): boolean {
    if (!whole || this.head?.batch !== this.context.queue.sending || this.history.length > MAX_HISTORY_BYTES)
      return false;
    return REPLAYABLE.includes(type);
  }

  /** To wait again for each batch of a long pipeline would cost a round trip each, so the next goes as written. */
  holdUp(): void {
    const { queue, shared } = this.context;
    if (this.head?.lookup) return;
    if (this.head?.batch !== queue.sending && shared.config.unsafe_rewrite !== 'block')
      this.rewriteDisabled = 'pipeline';
  }

  remember({ bytes, start, end }: Message): void {
    if (this.head) this.history.push(bytes, start, end);
  }

  endBatch(): void {
    this.rewriteDisabled = this.rejection = this.inspections = this.askedAfresh = this.interruption = undefined;
  }

  /** The error that the message at hand has to fail with, if its first try was interrupted. */
  takeInterruption(): Interruption | undefined {
    const { interruption } = this;
    this.interruption = undefined;
    return interruption;
  }

  /** A replay would raise the notice again. */
  holdNotice(message: Message): boolean {
    const request = this.context.queue.head;
    const attempt = request?.attempt;
    if (!attempt) return this.recovering;
    const atParse = request === attempt.parse;
    if ((atParse || request === attempt.bind) && attempt.template) attempt.template.raisesNotices = true;
    const wanted = attempt.bind && (request === attempt.bind || (atParse && attempt.parses)) && message.whole;
    if (wanted && (attempt.notices ??= []).length < MAX_HELD_NOTICES)
      attempt.notices.push({ atParse, bytes: copyOf(message) });
    return true;
  }

  /** Gives the client the replies to its own messages, once the attempt has succeeded. */
  answered(request: Request): void {
    const { attempt } = request;
    if (attempt?.last !== request) return;
    const { client } = this.context;
    attempt.change?.settle('done');
    this.tellNotices(attempt, true);
    if (attempt.change && attempt.answersBind) client.pass(PARSE_COMPLETE);
    this.tellNotices(attempt, false);
    if (attempt.answersBind) client.pass(BIND_COMPLETE);

    this.head = attempt.next;
    if (!this.head) this.tail = undefined;
    this.forgetUpTo(this.head?.offset);
  }

  /** If the error is an attempt's and can be taken back, gives the client's messages that are to be handled again. */
  fail(request: Request, error: Fields): Buffer | undefined {
    const { attempt } = request;
    const code = error.C ?? '';
    if (!attempt || attempt.final || (attempt.guarded && request === attempt.last)) return undefined;
    const atGuard = request === attempt.first;
    if (atGuard && !(attempt.leading && NO_BLOCK.test(code))) return undefined;
    const interrupted = attempt.lookup
      ? CANCELLED.test(code) && !this.context.lookups.overdue
      : NOT_THE_TEXT.test(code);
    if (interrupted && !attempt.guarded && !attempt.lookup) return undefined;

    const { context } = this;
    this.inspections = undefined;
    if (atGuard) this.rewriteDisabled = 'pipeline';
    // The error has aborted only our savepoint. The client's transaction would keep its locks, so it must fail too.
    else if (interrupted)
      this.interruption = { error: { ...error, P: undefined }, afterParse: attempt.isPlanning(request) };
    else this.learnFrom(attempt, request, error);
    const messages = Buffer.from(this.history.view());
    this.rollsBack = attempt.guarded && !atGuard;
    this.recovering = true;
    context.heldParse = attempt.deferred;
    context.until = undefined;
    this.close('skipped');
    return messages;
  }

  /** Ends the server's skipping, and undoes the guard. In a block a Sync commits nothing, and outside one nothing ran. */
  recover(): void {
    const { queue, server, transaction } = this.context;
    if (queue.head) {
      queue.head.hidden = true;
      queue.head.watcher = undefined;
    } else server.sync(true);
    if (this.rollsBack) {
      server.close(Target.Portal, PROXY_PORTAL);
      server.send(ROLLBACK);
      server.send(RELEASE);
      server.sync(true);
    }
    transaction.endBatch();
  }

  /** The client will hear of this error. If it is an attempt's, gives it as the client's own text would have had it. */
  abandon(request: Request, error: Fields): Fields | undefined {
    const { attempt } = request;
    if (attempt) {
      this.tellNotices(attempt, true);
      if (attempt.change && attempt.answersBind && attempt.isPlanning(request) && attempt.deferred) {
        attempt.change.settle('done');
        attempt.change = undefined;
        this.context.client.pass(PARSE_COMPLETE);
      }
      this.tellNotices(attempt, false);
      attempt.run?.finish(true);
      this.close('failed');
      return { ...error, P: undefined };
    }
    return undefined;
  }

  /** After an error of the client's own. One in an earlier batch skips no attempt. */
  forgetSkipped(): void {
    if (this.head?.skipped) this.close('skipped');
  }

  /** Decides how the client's message is handled the next time. */
  private learnFrom(attempt: Attempt, request: Request, error: Fields): void {
    const { proxyStatements: own, shared } = this.context;
    const code = error.C ?? '';
    const { entry, reused, template } = attempt;
    const atBind = request === attempt.bind;
    const taken = code === NAME_TAKEN && request.type === Frontend.Parse;
    const ofForm = atBind ? !(reused && STALE.test(code)) : request === attempt.parse && !taken;
    if (attempt.rejected && (ofForm || attempt.lookup)) {
      attempt.rejected(error);
    } else if (ofForm && reused && entry!.rowTypeChecks.length > 0) {
      // The checks come after the Bind, so the value may be sound and the type that the parameter has kept stale.
      shared.tally.recoveries.rejected++;
      this.rewriteDisabled = shared.config.unsafe_rewrite === 'block' ? 'fresh' : 'server_rejected';
      own.discard(entry!);
    } else if (ofForm || attempt.fresh) {
      shared.tally.recoveries.rejected++;
      this.rewriteDisabled = 'server_rejected';
      this.rejection = { template, error };
    } else {
      const lost = taken || code === NO_STATEMENT;
      shared.tally.recoveries[lost ? 'lost_statement' : 'stale_statement']++;
      this.rewriteDisabled = 'fresh';
      if (lost || !entry) own.invalidateAfterFailure(lost);
      else own.invalidateStale(entry);
    }
  }

  private tellNotices({ notices }: Attempt, ofParse: boolean): void {
    if (notices) for (const { atParse, bytes } of notices) if (atParse === ofParse) this.context.client.pass(bytes);
  }

  /** `outcome` is that of the first attempt. The server skips the others. */
  private close(outcome: 'failed' | 'skipped'): void {
    for (let attempt = this.head; attempt; attempt = attempt.next) {
      attempt.change?.settle(attempt === this.head ? outcome : 'skipped');
    }
    this.head = this.tail = undefined;
    this.forgetUpTo(undefined);
  }

  private forgetUpTo(offset: number | undefined): void {
    this.history.drop(offset === undefined ? this.history.length : offset - this.dropped);
    this.dropped = offset ?? 0;
  }
}
