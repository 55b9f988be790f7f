import type { Logger } from 'pino';
import type { Allowlist } from '../policy/rule.js';
import { describePolicy } from '../policy/status.js';
import { policyWarnings } from '../policy/warnings.js';
import { setAt, valueAt } from './coerce.js';
import { messageOf, UserError } from './errors.js';
import { loadConfig, type Sources } from './load.js';
import { connectionRemarks, type Remark } from './remarks.js';
import { type Config, RESTART_SETTINGS } from './schema.js';
import { FileWatcher } from './watch.js';

export interface ReloadTarget {
  readonly log: Logger;
  /** Rejects if `config` must not be applied, for a reason that takes time to find. */
  check(config: Config): Promise<void>;
  /** Either takes all of `config`, or throws and changes nothing. */
  apply(config: Config): void;
  /** The one that is loaded now. */
  allowlist(): Allowlist | undefined;
  count(result: 'success' | 'failure'): void;
}

/** A blank line, a comment, or the mark of a document's start or end. */
const NO_SETTING = /^(?:---|\.\.\.)?\s*(?:#|$)/;

/** Gives `next` the running values of the settings that need a restart, and names those that differed. */
function keepRestartSettings(running: Config, next: Config): string[] {
  return RESTART_SETTINGS.filter((setting) => {
    const path = setting.split('.');
    const differs = valueAt(running, path) !== valueAt(next, path);
    setAt(next, path, valueAt(running, path));
    return differs;
  });
}

/** The configuration in force, and the way to replace it. */
export class LiveConfig {
  current: Config;
  private readonly watcher = new FileWatcher(() => this.reload('watch'));
  private target?: ReloadTarget;
  private missed = false;
  /** Settles when the last reload that was asked for has ended. */
  private reloads = Promise.resolve();
  private leftToClients: string[] = [];
  private hadText = false;
  /** The name of the configuration file, if it held no setting when it was last read. */
  private emptyFile: string | undefined;

  /** Throws a UserError if the configuration is bad. */
  constructor(private readonly sources: Sources) {
    this.current = this.load();
  }

  attach(target: ReloadTarget): void {
    this.target = target;
    this.logRemarks(target);
    if (this.current.watch) this.watcher.start();
    if (this.missed) this.reload('signal');
  }

  detach(): void {
    this.target = undefined;
    this.watcher.stop();
  }

  /** Never throws: a bad file is logged and counted. A request during start-up waits for `attach`. */
  reload(trigger: 'signal' | 'watch'): void {
    this.reloads = this.reloads.then(() => this.reloadNow(trigger));
  }

  /** What a user should know of a valid configuration. A warning is about something that is probably not meant. */
  remarks(allowlist: Allowlist | undefined): Remark[] {
    const warnings = policyWarnings(this.current, allowlist);
    if (this.emptyFile !== undefined) {
      const { summary } = describePolicy(this.current, allowlist);
      warnings.unshift(`${this.emptyFile} is empty, so only flags, variables and defaults apply: ${summary}`);
    }
    return [
      ...warnings.map((text): Remark => ({ level: 'warn', text })),
      ...connectionRemarks(this.current, this.leftToClients),
    ];
  }

  private async reloadNow(trigger: 'signal' | 'watch'): Promise<void> {
    const { target } = this;
    this.missed = !target;
    if (!target) return;
    const filesInUse = this.watcher.reset();
    try {
      const next = this.load();
      const unchanged = keepRestartSettings(this.current, next);
      await target.check(next);
      if (target !== this.target) return;
      target.apply(next);
      this.current = next;
      if (next.watch) this.watcher.start();
      else this.watcher.stop();
      if (unchanged.length > 0) {
        target.log.warn(
          { event: 'restart-needed', settings: unchanged },
          `a restart is needed to change ${unchanged.join(', ')}`,
        );
      }
      target.count('success');
      const policy = describePolicy(next, target.allowlist()).summary;
      target.log.info(
        { event: 'reload', result: 'success', trigger, mode: next.mode, policy },
        'configuration reloaded',
      );
      this.logRemarks(target);
    } catch (error) {
      for (const file of filesInUse) this.watcher.note(file);
      target.count('failure');
      const fields = { event: 'reload', result: 'failure', trigger, error: messageOf(error) };
      target.log.error(fields, 'reload failed; the previous configuration stays in force');
    }
  }

  private logRemarks(target: ReloadTarget): void {
    for (const { level, text } of this.remarks(target.allowlist()))
      target.log[level]({ event: level === 'warn' ? 'config-warning' : 'config-note' }, text);
  }

  private load(): Config {
    return loadConfig(this.sources, {
      file: (name) => this.watcher.note(name),
      leftToClients: (names) => (this.leftToClients = names),
      text: (text, name) => {
        this.emptyFile = text.split('\n').every((line) => NO_SETTING.test(line.trim())) ? name : undefined;
        if (text.trim() !== '') this.hadText = true;
        // A failed or unfinished write leaves such a file, and the defaults would turn block mode off.
        else if (this.hadText) throw new UserError(`${name} has become empty; to return to the defaults, write {}`);
      },
    });
  }
}
