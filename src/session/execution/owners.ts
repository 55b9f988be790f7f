import type { StatementOwners } from '../statements/owners.js';
import { Recorder } from './recorder.js';
import { Timings } from './timing.js';

/** What an execution reports to. */
export interface ExecutionOwners extends StatementOwners {
  readonly recorder: Recorder;
  readonly timings: Timings;
}

export const executionOwners = (statements: StatementOwners): ExecutionOwners => ({
  ...statements,
  recorder: new Recorder(statements),
  timings: new Timings(statements),
});
