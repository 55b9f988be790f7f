import { DEFAULT_DIALECT, type Dialect } from '../../sql/dialect.js';
import type { Command } from '../../sql/shape.js';
import type { RequestQueue } from './request-queue.js';

/** Reported settings that change which value a string stands for. */
const INPUT_SETTINGS = ['client_encoding', 'standard_conforming_strings', 'TimeZone', 'DateStyle', 'IntervalStyle'];
/** Settings that the parser or the planner reads, and that a cached plan therefore does not follow. */
const PLANNER_SETTING =
  /^(enable_\w+|\w+_cost|\w+_collapse_limit|plan_cache_mode|constraint_exclusion|max_parallel_workers_per_gather|array_nulls|xmloption|bytea_output|extra_float_digits|restrict_nonsystem_relation_kind)$/i;
/** A SET LOCAL, or a set_config that may be one. */
const LOCAL = /\blocal\b|set_config/i;

/**
 * What the session knows of the server's settings. The server reports only some of them, and only at the end of a batch.
 * So any command that could set something counts as a change, and so does the end of its transaction, which may undo it.
 */
export class ServerSettings {
  dialect: Dialect = DEFAULT_DIALECT;
  /** Grows when a string may have come to stand for another value. */
  inputVersion = 0;
  /** Grows when anything may have been set, such as the role or the search path. */
  version = 0;
  /**
   * The statement that last set the search path, since the same text most likely gives the same path again. Empty if none
   * has. If no text tells the path, it is the `version` of that moment, which never comes twice.
   */
  pathSetBy: string | number = '';
  /** The server's major version, or NaN if it has not reported one. */
  serverVersion = NaN;
  /** The server is a hot standby. */
  standby = false;
  /** Whether `plan_cache_mode` is `force_generic_plan`. The server does not report it, so it is unknown until asked. */
  forcesGenericPlans: boolean | undefined = undefined;

  /** The last batch in which something may have been set. */
  private lastChangedIn = -1;
  /** What the open transaction may have set. */
  private readonly setInTransaction = new Set<'anything' | 'search path' | 'planner'>();
  /** If not, a RESET ALL cannot change a plan. */
  private plannerEverSet = false;

  constructor(
    private readonly queue: RequestQueue,
    /** Called when a cached statement may no longer mean what its text would. */
    private readonly onPlansInvalid: () => void,
  ) {}

  /** A change has been sent and not yet reported, so the server may by now read statements in another dialect. */
  get inDoubt(): boolean {
    return this.lastChangedIn >= this.queue.answeringBatch;
  }

  /** Takes a ParameterStatus message. */
  report(name: string, value: string): void {
    if (INPUT_SETTINGS.includes(name)) this.inputVersion++;
    if (name === 'server_version') this.serverVersion = parseInt(value, 10);
    if (name === 'in_hot_standby') this.standby = value === 'on';
    if (name === 'client_encoding') this.dialect = { ...this.dialect, encoding: value };
    else if (name === 'standard_conforming_strings')
      this.dialect = { ...this.dialect, standardStrings: value === 'on' };
    else return;
    this.invalidatePlans();
  }

  reportPlanMode(forcesGenericPlans: boolean): void {
    this.forcesGenericPlans = forcesGenericPlans;
  }

  /** `command` is about to run; undefined if it could not be read. */
  noteCommand(command: Command | undefined): void {
    const { setInTransaction } = this;
    if (command?.kind === 'transaction') {
      if (setInTransaction.size > 0) this.noteChange();
      if (setInTransaction.has('search path')) this.pathSetBy = this.version;
    } else if (!command || command.opaque || command.kind === 'set' || command.kind === 'discard-all') {
      if (command?.kind === 'set' && this.affectsPlanner(command.name)) {
        setInTransaction.add('planner');
        this.plannerEverSet = true;
      }
      setInTransaction.add('anything');
      this.noteChange();
    }
  }

  /** The command last given to `noteCommand` sets the search path. `text` is undefined if it does not say to what. */
  notePath(text: string | undefined): void {
    this.setInTransaction.add('search path');
    this.pathSetBy = text ?? this.version;
  }

  /** The server is outside any transaction, and has answered everything. */
  noteIdle(): void {
    const { setInTransaction } = this;
    if (setInTransaction.size === 0) return;
    this.version++;
    if (setInTransaction.has('search path') && LOCAL.test(String(this.pathSetBy))) this.pathSetBy = this.version;
    if (setInTransaction.has('planner')) this.invalidatePlans();
    setInTransaction.clear();
  }

  /** RESET ALL names no setting. */
  private affectsPlanner(name: string): boolean {
    return name === '' ? this.plannerEverSet : PLANNER_SETTING.test(name);
  }

  private noteChange(): void {
    this.version++;
    this.lastChangedIn = this.queue.sendingBatch;
    if (this.setInTransaction.has('planner')) this.invalidatePlans();
  }

  private invalidatePlans(): void {
    this.forcesGenericPlans = undefined;
    this.onPlansInvalid();
  }
}
