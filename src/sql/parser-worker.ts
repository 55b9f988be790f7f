/** Reads long statements on another thread, so that they do not hold up other connections. */
import { Worker } from 'node:worker_threads';
import type { Jobs } from './parser-thread.js';

/** The parser is WebAssembly, whose memory never shrinks. Ending an idle thread is the only way to give it back. */
const IDLE_MS = 10_000;
const LIMITS = { stackSizeMb: 64, maxOldGenerationSizeMb: 3072 };

interface Job {
  readonly name: keyof Jobs;
  readonly args: unknown[];
  readonly done: (result: unknown) => void;
}

/** A thread that runs one job at a time. A connection waits for its job, so the queue grows only with connections. */
export class ParserWorker {
  private readonly queue: Job[] = [];
  private worker: Worker | undefined = undefined;
  private idle: NodeJS.Timeout | undefined = undefined;

  /** Resolves with undefined if the thread dies during the job, cannot be started, or is stopped. */
  run<N extends keyof Jobs>(name: N, ...args: Parameters<Jobs[N]>): Promise<ReturnType<Jobs[N]> | undefined> {
    return new Promise((done) => {
      if (this.queue.push({ name, args, done: done as Job['done'] }) === 1) this.next();
    });
  }

  stop(): void {
    clearTimeout(this.idle);
    void this.worker?.terminate();
    this.worker = undefined;
    for (const job of this.queue.splice(0)) job.done(undefined);
  }

  private next(): void {
    clearTimeout(this.idle);
    if (this.queue.length === 0) {
      this.worker?.unref();
      this.idle = setTimeout(() => this.stop(), IDLE_MS).unref();
      return;
    }
    const [{ name, args }] = this.queue;
    try {
      this.worker ??= this.spawn();
    } catch {
      return this.finish(undefined);
    }
    this.worker.ref();
    this.worker.postMessage({ name, args });
  }

  private finish(result: unknown): void {
    this.queue.shift()?.done(result);
    this.next();
  }

  private spawn(): Worker {
    const worker = new Worker(new URL('./parser-thread.js', import.meta.url), { resourceLimits: LIMITS, execArgv: [] });
    // The thread's error is never shown, which is why the thread is started without source maps.
    const died = () => {
      if (this.worker !== worker) return;
      this.worker = undefined;
      this.finish(undefined);
    };
    worker.on('message', (result) => this.worker === worker && this.finish(result));
    return worker.on('error', died).on('exit', died);
  }
}
