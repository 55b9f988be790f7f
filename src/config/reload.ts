import type { Logger } from 'pino';
import { setAt, valueAt } from './coerce.js';
import { messageOf, UserError } from './errors.js';
import { loadConfig, type Sources } from './load.js';
import { type Config, RESTART_SETTINGS } from './schema.js';
import { FileWatcher } from './watch.js';

export interface ReloadTarget {
  readonly log: Logger;
  /** Either takes all of `config`, or throws and changes nothing. */
  apply(config: Config): void;
  count(result: 'success' | 'failure'): void;
}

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
  private hadText = false;

  /** Throws a UserError if the configuration is bad. */
  constructor(private readonly sources: Sources) {
    this.current = this.load();
  }

  attach(target: ReloadTarget): void {
    this.target = target;
    if (this.current.watch) this.watcher.start();
    if (this.missed) this.reload('signal');
  }

  detach(): void {
    this.target = undefined;
    this.watcher.stop();
  }

  /** Never throws: a bad file is logged and counted. A request during start-up waits for `attach`. */
  reload(trigger: 'signal' | 'watch'): void {
    const { target } = this;
    this.missed = !target;
    if (!target) return;
    const filesInUse = this.watcher.reset();
    try {
      const next = this.load();
      const unchanged = keepRestartSettings(this.current, next);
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
      target.log.info({ event: 'reload', result: 'success', trigger, mode: next.mode }, 'configuration reloaded');
    } catch (error) {
      for (const file of filesInUse) this.watcher.note(file);
      target.count('failure');
      const fields = { event: 'reload', result: 'failure', trigger, error: messageOf(error) };
      target.log.error(fields, 'reload failed; the previous configuration stays in force');
    }
  }

  private load(): Config {
    return loadConfig(this.sources, {
      file: (name) => this.watcher.note(name),
      text: (text, name) => {
        if (text.trim() !== '') this.hadText = true;
        // A failed or unfinished write leaves such a file, and the defaults would turn block mode off.
        else if (this.hadText) throw new UserError(`${name} has become empty; to return to the defaults, write {}`);
      },
    });
  }
}
