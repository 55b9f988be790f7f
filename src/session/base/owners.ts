import type { Identity } from '../link.js';
import { ApplicationName } from './application-name.js';
import { Batch } from './batch.js';
import { ClientWriter } from './client-writer.js';
import { Clock } from './clock.js';
import { CopyTracker } from './copy.js';
import { Mode } from './mode.js';
import { Reading } from './reading.js';
import { RequestQueue } from './request-queue.js';
import { ServerWriter } from './server-writer.js';
import { ServerSettings } from './settings.js';
import type { Shared } from './shared.js';
import { Transaction } from './transaction.js';
import { Waiting } from './waiting.js';

/** The only ways in which this layer reaches those above it. */
export interface Hooks {
  /** An unnamed Parse of ours is about to replace the client's unnamed statement on the server. */
  readonly onUnnamedReplaced: () => void;
  /** A setting has changed that cached statements do not follow. */
  readonly onPlansInvalid: () => void;
  /** Another thread has read the text of the waiting message. */
  readonly wake: () => void;
}

/**
 * The owners of the connection's own state, whatever statements it carries. Each layer above extends this class with its
 * owners, so a session has one such object, and a layer's type shows only what it may use. It holds no state itself.
 */
export class BaseOwners {
  readonly clock = new Clock();
  readonly queue = new RequestQueue();
  readonly batch = new Batch(this.queue);
  readonly transaction = new Transaction();
  readonly mode: Mode;
  readonly settings: ServerSettings;
  readonly application: ApplicationName;
  readonly server: ServerWriter;
  readonly client: ClientWriter;
  readonly waiting: Waiting;
  readonly copy: CopyTracker;
  readonly reading: Reading;

  constructor(
    readonly shared: Shared,
    readonly identity: Identity,
    hooks: Hooks,
  ) {
    this.mode = new Mode(shared, identity);
    this.settings = new ServerSettings(this.queue, hooks.onPlansInvalid);
    this.application = new ApplicationName(identity.application);
    this.server = new ServerWriter(shared.outlets.toServer, this.queue, hooks.onUnnamedReplaced);
    this.client = new ClientWriter(shared.outlets.toClient, this.settings);
    this.waiting = new Waiting(this.queue, this.server, identity.replication);
    this.copy = new CopyTracker(this.queue, this.server);
    this.reading = new Reading(shared, this.mode, this.settings, this.queue, this.waiting, hooks.wake);
  }
}
