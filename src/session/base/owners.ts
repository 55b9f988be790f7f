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

/** The state of the connection itself, whatever statements it carries. */
export interface BaseOwners {
  readonly shared: Shared;
  readonly identity: Identity;
  readonly clock: Clock;
  readonly mode: Mode;
  readonly queue: RequestQueue;
  readonly server: ServerWriter;
  readonly client: ClientWriter;
  readonly waiting: Waiting;
  readonly batch: Batch;
  readonly transaction: Transaction;
  readonly settings: ServerSettings;
  readonly application: ApplicationName;
  readonly copy: CopyTracker;
  readonly reading: Reading;
}

export function baseOwners(shared: Shared, identity: Identity, hooks: Hooks): BaseOwners {
  const mode = new Mode(shared, identity);
  const queue = new RequestQueue();
  const server = new ServerWriter(shared.outlets.toServer, queue, hooks.onUnnamedReplaced);
  const waiting = new Waiting(queue, server, identity.replication);
  const settings = new ServerSettings(queue, hooks.onPlansInvalid);
  return {
    shared,
    identity,
    clock: new Clock(),
    mode,
    queue,
    server,
    client: new ClientWriter(shared.outlets.toClient, settings),
    waiting,
    batch: new Batch(queue),
    transaction: new Transaction(),
    settings,
    application: new ApplicationName(identity.application),
    copy: new CopyTracker(queue, server),
    reading: new Reading(shared, mode, settings, queue, waiting, hooks.wake),
  };
}
