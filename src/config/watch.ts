import { type Stats, statSync } from 'node:fs';
import { stat } from 'node:fs/promises';

const signature = (stats?: Stats) =>
  stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs} ${stats.ctimeMs}` : 'absent';

/**
 * Notices changes by polling. Unlike change events, that follows a swapped symlink (a Kubernetes ConfigMap) and an
 * editor's rename, and works on bind mounts and network file systems.
 */
export class FileWatcher {
  private known = new Map<string, string>();
  private timer?: NodeJS.Timeout;
  private polling = false;
  private lastSeen = '';

  constructor(
    private readonly onChange: () => void,
    private readonly intervalMs = 500,
  ) {}

  /** Takes the file's present state as seen. Call it before reading the file, so that no change slips between. */
  note(file: string): void {
    if (this.known.has(file)) return;
    try {
      this.known.set(file, signature(statSync(file)));
    } catch {
      this.known.set(file, signature());
    }
  }

  /** Forgets every file, and returns their names. */
  reset(): string[] {
    const files = [...this.known.keys()];
    this.known = new Map();
    return files;
  }

  start(): void {
    this.timer ??= setInterval(() => void this.poll(), this.intervalMs).unref();
  }

  stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }

  private async poll(): Promise<void> {
    if (this.polling) return;
    this.polling = true;
    const { known } = this;
    const states: string[] = [];
    for (const file of known.keys()) states.push(signature(await stat(file).catch(() => undefined)));
    this.polling = false;
    const seen = states.join();
    // A file that is being written, or a certificate whose key is still to come, must first hold still for a turn.
    const settled = seen === this.lastSeen;
    this.lastSeen = seen;
    if (settled && this.timer && known === this.known && seen !== [...known.values()].join()) this.onChange();
  }
}
