import { accessSync, constants, lstatSync, readlinkSync, realpathSync, type Stats, statSync } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import { causeOf, UserError } from '../config/errors.js';
import { decodeText } from '../config/read-text.js';
import type { WorkerRecord } from '../telemetry/statistics/record.js';
import { newIdentity } from './identity.js';
import { addRecords, countedSince, EMPTY_RECORD, withinLimits } from './records.js';
import { Replacement } from './replacement.js';
import { checkSize, decodeSnapshot, encodeSnapshot, UnreadableSnapshot } from './snapshot.js';
import type { Store, StoreContext, Stored } from './store.js';

/** Every save makes a new file, so this changes with each. */
const versionOf = (stats: Stats) => `${stats.ino} ${stats.size} ${stats.mtimeMs}`;

function ignoreMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
}

/** Follows symbolic links, which a rename would replace. Throws a UserError if no snapshot could be kept there. */
function usablePath(file: string): string {
  const refuse = (problem: string) => new UserError(`state: cannot use ${file}: ${problem}`);
  let stats: Stats | undefined;
  let target = file;
  try {
    stats = statSync(file, { throwIfNoEntry: false });
    if (stats) target = realpathSync(file);
    else if (lstatSync(file, { throwIfNoEntry: false })) target = path.resolve(path.dirname(file), readlinkSync(file));
    if (stats?.isFile()) accessSync(target, constants.R_OK);
  } catch (error) {
    throw refuse((error as NodeJS.ErrnoException).code === 'ENOTDIR' ? 'part of its path is a file' : causeOf(error));
  }
  if (stats?.isDirectory() || file.endsWith('/')) throw refuse('it is a folder; name a file in it, such as state.json');
  if (stats && !stats.isFile()) throw refuse('it is not a regular file');
  const folder = path.dirname(target);
  try {
    accessSync(folder, constants.R_OK | constants.W_OK | constants.X_OK);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') throw refuse(`the folder ${folder} does not exist`);
    throw refuse(`cannot write in the folder ${folder}: ${causeOf(error)}`);
  }
  return target;
}

/**
 * One snapshot of everything: what the file held before, and this proxy's counts. Two proxies may share the file, as
 * in a rolling restart. Each then reads what the other wrote, and adds only what it has counted since its own last save.
 */
export class FileStore implements Store {
  readonly kind = 'file';
  readonly replicas = 1;
  stored: Stored | undefined;
  private readonly file: string;
  /** Of the file as this proxy last read or wrote it. Undefined if there was none. */
  private version: string | undefined;
  private saved = EMPTY_RECORD;

  constructor(
    readonly name: string,
    private readonly context: StoreContext,
  ) {
    this.file = usablePath(name);
  }

  get id(): string | undefined {
    return this.stored?.identity.id;
  }

  async read(): Promise<void> {
    try {
      await this.load();
    } catch (error) {
      if (!(error instanceof UnreadableSnapshot)) throw error;
      await this.whileLocked(() => this.loadOrMoveAside());
    }
  }

  async save(own: WorkerRecord): Promise<void> {
    await this.read();
    if (own === this.saved && this.version !== undefined) return;
    await this.whileLocked(async (replacement) => {
      const stored = await this.loadOrMoveAside();
      const all = await addRecords([stored.others, await countedSince(stored.included, own)]);
      const content = await encodeSnapshot(withinLimits(all, this.context.limits()), stored.identity, 'file');
      this.version = versionOf(await replacement.commit(content));
      this.saved = own;
    });
  }

  private async whileLocked(work: (replacement: Replacement) => Promise<unknown>): Promise<void> {
    const replacement = await Replacement.begin(this.file);
    try {
      await work(replacement);
    } finally {
      await replacement.end();
    }
  }

  /** Reads the file if another process has written it. If it is gone, what was read before stays, to be saved again. */
  private async load(): Promise<Stored> {
    // Opening a named pipe would otherwise wait for a writer, and the process could not even exit.
    const handle = await fs.open(this.file, constants.O_RDONLY | constants.O_NONBLOCK).catch(ignoreMissing);
    try {
      const stats = await handle?.stat();
      if (stats && !stats.isFile()) throw new Error('it is not a regular file');
      if (!handle || !stats) {
        this.version = undefined;
      } else if (versionOf(stats) !== this.version) {
        // It may have been cut short, and starting afresh without a word would hide that.
        if (stats.size === 0) throw new UnreadableSnapshot('damaged', 'it is empty');
        checkSize(stats.size);
        const { record, identity } = await decodeSnapshot(this.decode(await handle.readFile()));
        this.stored = { identity, others: record, included: this.saved };
        this.version = versionOf(stats);
      }
    } finally {
      await handle?.close();
    }
    return (this.stored ??= { identity: newIdentity(), others: EMPTY_RECORD, included: EMPTY_RECORD });
  }

  private decode(bytes: Buffer): string {
    try {
      return decodeText(bytes, this.file);
    } catch {
      throw new UnreadableSnapshot('damaged', 'it is not UTF-8 or UTF-16 text');
    }
  }

  /** The caller holds the lock, so the file that is moved is the one that was found unreadable. */
  private async loadOrMoveAside(): Promise<Stored> {
    try {
      return await this.load();
    } catch (error) {
      if (!(error instanceof UnreadableSnapshot)) throw error;
      // A newer bindguard has taken the file over while this one still runs, and must not lose it at each save.
      if (error.kind === 'newer' && this.stored) throw new Error(error.message, { cause: error });
      const aside = `${this.file}.${error.kind}-${new Date().toISOString().replace(/[-:.]/g, '')}`;
      await fs.rename(this.file, aside);
      this.context.keptAside(aside, error.message);
      return this.load();
    }
  }
}
