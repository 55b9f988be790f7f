import cluster from 'node:cluster';
import type { Socket } from 'node:net';
import { fileURLToPath } from 'node:url';
import type { Commands, Reply, Request } from './worker-main.js';

const PROGRAM = fileURLToPath(new URL('worker-main.js', import.meta.url));
const REPLY_TIMEOUT_MS = 5000;

type Result<C extends keyof Commands> = Awaited<ReturnType<Commands[C]>>;

/** The primary's end of one worker process. */
export class WorkerProcess {
  /** It has started, and has not died since. */
  ready = false;
  /** Resolves with how the process ended. */
  readonly ended: Promise<string>;
  /** A request sent while the worker still loads its modules would be lost, so it sends reply 0 once it listens. */
  readonly loaded: Promise<void>;
  private readonly worker;
  private readonly calls = new Map<number, (reply: Omit<Reply, 'id'>) => void>();
  private lastId = 0;
  private gone = false;

  constructor() {
    cluster.setupPrimary({ exec: PROGRAM, args: [], serialization: 'advanced' });
    this.worker = cluster.fork();
    this.worker.on('message', (reply: Reply) => this.calls.get(reply.id)?.(reply));
    this.loaded = new Promise((resolve) => this.calls.set(0, () => resolve()));
    this.ended = new Promise<string>((resolve) => {
      this.worker.on('exit', (code, signal) => resolve(signal ? `signal ${signal}` : `exit code ${code}`));
      this.worker.on('error', (error) => resolve(error.message));
    }).then((cause) => {
      this.kill();
      for (const settle of this.calls.values()) settle({ error: `the worker ended with ${cause}` });
      this.gone = true;
      return cause;
    });
  }

  get pid(): number | undefined {
    return this.worker.process.pid;
  }

  call<C extends keyof Commands>(command: C, ...args: Parameters<Commands[C]>): Promise<Result<C>> {
    return this.send(command, args) as Promise<Result<C>>;
  }

  /** Like `call`, but gives up on a worker that is stuck. */
  callWithTimeout<C extends keyof Commands>(command: C, ...args: Parameters<Commands[C]>): Promise<Result<C>> {
    return this.send(command, args, undefined, REPLY_TIMEOUT_MS) as Promise<Result<C>>;
  }

  /** Whether the worker took the socket. The caller's copy stays open either way. */
  offer(socket: Socket, lastResort: boolean): Promise<boolean> {
    const id = this.lastId + 1;
    // Node drops a message whose socket the receiver has no descriptor for. Replies come in order, so if the ping is
    // answered first, the offer was dropped.
    return Promise.race([this.send('accept', [lastResort], socket), this.call('ping')])
      .then(Boolean, () => false)
      .finally(() => this.calls.delete(id));
  }

  kill(): void {
    this.ready = false;
    if (this.pid !== undefined) this.worker.process.kill('SIGKILL');
  }

  private send(command: keyof Commands, args: unknown[], socket?: Socket, timeoutMs?: number): Promise<unknown> {
    const request: Request = { id: ++this.lastId, command, args };
    return new Promise((resolve, reject) => {
      const settle = ({ result, error }: Omit<Reply, 'id'>) => {
        clearTimeout(timer);
        this.calls.delete(request.id);
        if (error === undefined) resolve(result);
        else reject(new Error(error));
      };
      const timer = timeoutMs && setTimeout(settle, timeoutMs, { error: `worker ${this.pid} did not answer` });
      this.calls.set(request.id, settle);
      if (this.gone) return settle({ error: 'the worker has ended' });
      // A failed send is ignored: it means that the worker is dying or never ran, and `ended` then rejects the call.
      if (this.worker.process.connected) this.worker.send(request, socket, { keepOpen: true }, () => {});
    });
  }
}
