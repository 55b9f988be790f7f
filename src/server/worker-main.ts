// The program that a worker process runs: it does what the primary asks, and Node ends it when the primary is gone.
import type { Socket } from 'node:net';
import { messageOf } from '../config/errors.js';
import type { Config } from '../config/schema.js';
import type { HashKey } from '../telemetry/statistics/hash.js';
import type { MetricFamilies } from './merged-metrics.js';
import { type PackedRecord, packRecord } from './worker-statistics.js';
import { Worker } from './worker.js';

let worker: Worker;

const commands = {
  async start(config: Config, hashKey: HashKey): Promise<void> {
    worker = new Worker(config, hashKey);
    await worker.engine.start();
  },
  /** Says whether it took the socket. With `lastResort`, a worker at its limit takes it, to refuse the client. */
  accept(lastResort: boolean, socket: Socket): boolean {
    const taken = lastResort || !worker.proxy.atCapacity;
    if (taken) worker.proxy.accept(socket);
    else socket.destroy();
    return taken;
  },
  ping: (): false => false,
  openConnections: (): number => worker.proxy.counts.open,
  /** Undefined if the worker has counted exactly `knownCalls`, and so has nothing new. */
  async statistics(knownCalls?: number): Promise<PackedRecord | undefined> {
    return worker.statistics.totalCalls === knownCalls ? undefined : packRecord(await worker.statistics.record());
  },
  metrics: async (): Promise<MetricFamilies> =>
    (await worker.metrics.registry.getMetricsAsJSON()) as unknown as MetricFamilies,
  apply: (config: Config): void => worker.apply(config),
  drain: (): Promise<void> => worker.proxy.drain(),
  async stop(): Promise<void> {
    await worker.engine.stop();
    await worker.sink.flush();
  },
};

export type Commands = typeof commands;
export type Request = { id: number; command: keyof Commands; args: unknown[] };
export type Reply = { id: number; result?: unknown; error?: string };

/** A send can only fail when the primary is gone. */
const send = (reply: Reply) => process.send?.(reply, undefined, undefined, () => {});

async function execute({ id, command, args }: Request, socket?: Socket): Promise<void> {
  const table = commands as Record<string, (...args: unknown[]) => unknown>;
  try {
    send({ id, result: await table[command](...(socket ? [...args, socket] : args)) });
  } catch (error) {
    send({ id, error: messageOf(error) });
  }
}

process.on('message', (request, socket) => void execute(request as Request, socket as Socket | undefined));

// A terminal or systemd signals the whole process group, and the primary alone decides what follows.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});

send({ id: 0 });
