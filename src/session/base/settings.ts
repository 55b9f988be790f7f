import { DEFAULT_DIALECT, type Dialect } from '../../sql/dialect.js';
import type { Command } from '../../sql/shape.js';
import type { RequestQueue } from './request-queue.js';

/** Reported settings that change what a string stands for. */
const READING_SETTINGS = ['client_encoding', 'standard_conforming_strings', 'TimeZone', 'DateStyle', 'IntervalStyle'];
/** Settings that the parser or the planner reads, and that a cached plan therefore does not follow. */
const FROZEN_SETTING =
  /^(enable_\w+|\w+_cost|\w+_collapse_limit|plan_cache_mode|constraint_exclusion|max_parallel_workers_per_gather|array_nulls|xmloption|bytea_output|extra_float_digits|restrict_nonsystem_relation_kind)$/i;
/** A SET LOCAL, or a set_config that may be one. */
const LOCAL = /\blocal\b|set_config/i;

/** What the session knows of the server's settings. The server reports a change only at the end of a batch. */
export class ServerSettings {
  dialect: Dialect = DEFAULT_DIALECT;
  /** Grows when a string may have come to stand for another value. */
  readings = 0;
  /** Grows when anything may have been set, such as the role or the search path. */
  changes = 0;
  /**
   * The statement that last set the search path, since the same text most likely gives the same path again. A number,
   * which never comes twice, if there is no such text.
   */
  pathOrigin: string | number = '';
  /** The server is a hot standby. */
  standby = false;

  /** The last batch in which something may have been set. */
  private doubtedBatch = -1;
  /** The open transaction may have set something, which its end would undo. */
  private touched = false;
  private pathTouched = false;
  private frozenTouched = false;
  private frozenEverSet = false;

  constructor(
    private readonly queue: RequestQueue,
    /** Called when cached statements may no longer mean what their text would. */
    private readonly invalidate: () => void,
  ) {}

  /** The server may by now read statements in another dialect. */
  get inDoubt(): boolean {
    return this.doubtedBatch >= this.queue.answering;
  }

  report(name: string, value: string): void {
    if (READING_SETTINGS.includes(name)) this.readings++;
    if (name === 'in_hot_standby') this.standby = value === 'on';
    if (name === 'client_encoding') this.dialect = { ...this.dialect, encoding: value };
    else if (name === 'standard_conforming_strings')
      this.dialect = { ...this.dialect, standardStrings: value === 'on' };
    else return;
    this.invalidate();
  }

  /** `command` is about to run; undefined if it could not be read. */
  run(command: Command | undefined): void {
    if (command?.kind === 'transaction') {
      if (this.touched) this.change();
      if (this.pathTouched) this.pathOrigin = this.changes;
    } else if (!command || command.opaque || command.kind === 'set' || command.kind === 'discard-all') {
      if (
        command?.kind === 'set' &&
        (FROZEN_SETTING.test(command.name) || (command.name === '' && this.frozenEverSet))
      ) {
        this.frozenTouched = this.frozenEverSet = true;
      }
      this.touched = true;
      this.change();
    }
  }

  /** The command that was just given to `run` sets the search path. `text` is undefined if that alone does not say to what. */
  setPath(text: string | undefined): void {
    this.pathTouched = true;
    this.pathOrigin = text ?? this.changes;
  }

  /** The server is outside any transaction, and has answered everything. */
  rest(): void {
    if (!this.touched) return;
    this.changes++;
    if (this.pathTouched && LOCAL.test(String(this.pathOrigin))) this.pathOrigin = this.changes;
    if (this.frozenTouched) this.invalidate();
    this.touched = this.pathTouched = this.frozenTouched = false;
  }

  private change(): void {
    this.changes++;
    this.doubtedBatch = this.queue.sending;
    if (this.frozenTouched) this.invalidate();
  }
}
