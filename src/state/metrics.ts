import { Counter, Gauge, type Registry } from 'prom-client';
import type { StateStatus } from '../telemetry/statistics/types.js';

/** The metrics of the setting `state`. Only a proxy that has the setting has them. */
export class StateMetrics {
  readonly errors: Counter;
  readonly unreadable: Counter;

  constructor(registry: Registry, status: () => StateStatus) {
    const registers = [registry];
    const expose = (name: string, help: string, read: (status: StateStatus) => number) => {
      const gauge: Gauge = new Gauge({ name, help, registers, collect: () => gauge.set(read(status())) });
    };
    expose('bindguard_state_failing', '1 if the last use of the state store failed or hangs, else 0.', ({ failing }) =>
      Number(failing),
    );
    expose(
      'bindguard_state_last_save_timestamp_seconds',
      'When the state store last held all that this proxy had counted; 0 if never.',
      ({ lastSave }) => (lastSave ?? 0) / 1000,
    );
    this.errors = new Counter({
      name: 'bindguard_state_errors_total',
      help: 'Failed attempts to save to the state store, or to read it.',
      registers,
    });
    this.unreadable = new Counter({
      name: 'bindguard_state_unreadable_snapshots_total',
      help: 'Damaged or newer snapshots that were kept aside.',
      registers,
    });
  }
}
