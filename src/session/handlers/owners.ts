import { LRUCache } from 'lru-cache';
import type { Policy } from '../../policy/policy.js';
import { type Fields, writeFields } from '../../protocol/backend.js';
import { Step } from '../../protocol/inbox.js';
import type { Outlet } from '../../protocol/outlet.js';
import type { Dialect } from '../../sql/dialect.js';
import type { Shape } from '../../sql/shape.js';
import type { Statement } from '../../sql/statement.js';
import type { ViolationSeries } from '../../telemetry/tally.js';
import { ApplicationName } from '../base/application-name.js';
import { Attempts } from '../attempts/attempts.js';
import { ClientStatements, type ClientStatement } from '../statements/client-statements.js';
import { StatementCache } from '../statements/cache.js';
import { CopyTracker } from '../base/copy.js';
import type { Identity } from '../link.js';
import { Lookups } from '../attempts/lookups.js';
import { ProxyStatements } from '../statements/proxy-statements.js';
import { RequestQueue } from '../base/request-queue.js';
import type { Execution } from '../execution/execution.js';
import { SearchPath } from '../statements/search-path.js';
import { ServerSettings } from '../base/settings.js';
import type { Shared } from '../base/shared.js';
import type { Timing } from '../execution/timing.js';
import { Transaction } from '../base/transaction.js';
import { ServerWriter } from '../base/server-writer.js';

/** Past either, the oldest open portal is forgotten, and its Execute taken for that of any statement. */
const MAX_PORTALS = 1024;
const MAX_PORTAL_BYTES = 32 * 1024 * 1024;

const portalBytes = ({ statement, prepared }: Execution, name: string) =>
  Math.min(
    Math.max(name.length + (prepared ?? statement).text.length, MAX_PORTAL_BYTES / MAX_PORTALS),
    MAX_PORTAL_BYTES,
  );

/** The state of one connection, which the handlers of its messages share. */
export class Context {
  readonly queue = new RequestQueue();
  readonly transaction = new Transaction();
  readonly client: Outlet;
  readonly server: ServerWriter;
  readonly cache: StatementCache;
  readonly clientStatements: ClientStatements;
  readonly proxyStatements: ProxyStatements;
  readonly settings: ServerSettings;
  readonly attempts: Attempts;
  readonly copy: CopyTracker;
  readonly application: ApplicationName;
  readonly lookups = new Lookups(this);
  readonly searchPath = new SearchPath(this);

  /** What each open portal runs. */
  unnamedPortal: Execution | undefined = undefined;
  readonly portals = new LRUCache<string, Execution>({ maxSize: MAX_PORTAL_BYTES, sizeCalculation: portalBytes });
  /** An unnamed Parse, held until the next message shows whether its Bind follows. It has no reply before that. */
  heldParse: ClientStatement | undefined = undefined;
  /** The client has sent part of an extended query, and no Sync yet. */
  batchOpen = false;
  /** The last batch in which the client may have changed the schema. */
  redefinedIn = -1;
  /** The client's next request waits until this holds. */
  until: (() => boolean) | undefined = undefined;
  /** Long texts of the waiting message, as they are read on another thread. */
  reads: { readonly text: string; readonly dialect: Dialect; statement?: Statement }[] = [];
  /** A reply that the client gets only if no error comes first. */
  heldReply: Buffer | undefined = undefined;
  /** The metric series of this connection, by rule and action. */
  readonly series: (ViolationSeries | undefined)[] = [];
  /** `performance.now()` when the current chunk arrived, and when the last statement ended. */
  now = 0;
  lastFinished = 0;
  /** How the latest run of a cached form is being timed. */
  lastTimed: Timing | undefined = undefined;

  policy!: Policy;
  /** Statements are rewritten or cached. */
  rewritesOrCaches = false;
  /** A wrong guess at what a name stands for would matter. Once true, it stays so. */
  tracksStatements = false;

  constructor(
    readonly shared: Shared,
    readonly identity: Identity,
    /** Offers the waiting message again. Not to be called while a chunk is being handled. */
    readonly wake: () => void,
  ) {
    this.client = shared.toClient;
    this.application = new ApplicationName(identity.application);
    this.server = new ServerWriter(shared.toServer, this.queue);
    this.cache = new StatementCache(shared.tally.cache);
    this.clientStatements = new ClientStatements(this.queue, this.cache);
    this.proxyStatements = new ProxyStatements(this);
    this.settings = new ServerSettings(this.queue, () => {
      this.proxyStatements.invalidateAll();
      this.lookups.forgetPlanMode();
    });
    this.attempts = new Attempts(this);
    this.copy = new CopyTracker(this.queue, this.server);
  }

  /** Statements are kept on the server, and the client's are bounded there. */
  get caches(): boolean {
    return this.policy.caches && this.rewritesOrCaches && !this.shared.statementsLost;
  }

  /** Within the batch of its Parse a statement's tables are locked. Later, their columns may have changed. */
  isJustParsed({ batch }: ClientStatement): boolean {
    return batch === this.queue.sending && batch !== this.redefinedIn;
  }

  adopt(policy: Policy): void {
    this.policy = policy;
    // A replication connection takes no extended query.
    this.rewritesOrCaches = (policy.lifts || policy.caches) && !this.identity.replication;
    this.tracksStatements ||= this.rewritesOrCaches || policy.blocks !== 0 || policy.rewrites !== 0;
    if (!this.caches) this.proxyStatements.invalidateAll();
  }

  /** `query` is the shape of the Query that ends it, if that goes as written. */
  endBatch(query?: Shape): void {
    this.transaction.endBatch(query);
    this.attempts.endBatch();
    this.lookups.endBatch();
  }

  /** Holds the client's message back, if need be until `condition` holds, and has the server send what it has. */
  wait(condition = this.until): Step {
    this.until = condition;
    if (this.queue.unflushed && !this.identity.replication) this.server.flush();
    return Step.Wait;
  }

  waitForReplies(): Step {
    return this.wait(() => !this.queue.head);
  }

  waitForEarlierBatches(): Step {
    return this.wait(() => !this.queue.behind);
  }

  releaseReply(): void {
    if (this.heldReply) this.client.pass(this.heldReply);
    this.heldReply = undefined;
  }

  tell(type: number, fields: Fields): void {
    writeFields(this.client, type, fields);
  }
}
