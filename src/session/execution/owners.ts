import { StatementOwners } from '../statements/owners.js';
import { Recorder } from './recorder.js';
import { Timings } from './timing.js';

/** What an execution reports to. */
export class ExecutionOwners extends StatementOwners {
  readonly recorder = new Recorder(this);
  readonly timings = new Timings(this);
}
