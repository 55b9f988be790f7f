import type { RewrittenStatement } from '../../rewrite/rewritten-statement.js';
import type { Description, OnDescription } from '../base/server-writer.js';

/** How the server has described rewritten statements in this batch. That holds while the transaction keeps its locks. */
export class BatchDescriptions {
  private byName: Map<string, Description | undefined> | undefined = undefined;

  /** How many have been asked for and answered, or have failed. */
  get size(): number {
    return this.byName?.size ?? 0;
  }

  get({ name }: RewrittenStatement): Description | undefined {
    return this.byName?.get(name);
  }

  /** Gives what stores the answer. One that arrives after `clear` is lost, as it must be. */
  collector({ name }: RewrittenStatement): OnDescription {
    const byName = (this.byName ??= new Map());
    return (description) => byName.set(name, description);
  }

  clear(): void {
    this.byName = undefined;
  }
}
