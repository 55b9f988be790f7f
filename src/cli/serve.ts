import { LiveConfig } from '../config/reload.js';
import { Service } from './service.js';
import { stopSignals } from './signals.js';

/** `config` names the file; every other flag is the setting of the same name. */
export type ServeFlags = Partial<Record<'config' | 'upstream' | 'listen' | 'admin' | 'mode' | 'workers', string>>;

export async function serve({ config: file, ...flags }: ServeFlags): Promise<void> {
  const stop = stopSignals();
  process.on('SIGHUP', () => config.reload('signal'));
  const config = new LiveConfig({ file, flags });
  const service = new Service(config);
  await service.start();
  service.warnIfUnreachable();
  await stop.first;
  await service.stop(stop.second);
  // A log reader that has stalled, or a connection past the deadline, must not keep the process alive.
  process.exit(0);
}
