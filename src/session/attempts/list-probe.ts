import { listInError, mayBeGivenArray } from '../../policy/rules/list-parameter.js';
import { BIT } from '../../policy/verdict.js';
import type { Fields } from '../../protocol/backend.js';
import { originalPosition } from '../../rewrite/repair.js';
import type { Statement } from '../../sql/statement.js';
import type { KnownLists, ListSubject } from '../base/array-lists.js';
import type { BaseOwners } from '../base/owners.js';
import type { Outcome } from '../base/request-queue.js';
import type { Wait } from '../base/waiting.js';
import type { ClientStatement } from '../statements/client-statement.js';
import type { Attempts } from './attempts.js';
import type { Restrictions } from './restrictions.js';

/**
 * Finds out which `IN ($1)` of a statement must become `= ANY($1)`. An array for `$1` is a mistake unless the column is an
 * array too, which only the server knows. So it is asked to parse the statement. Each error names one list to repair,
 * and the client's Parse is handled again, until the server accepts the statement or rejects it for something else.
 */
export class ListProbe {
  /** The text whose lists were last asked about from the beginning in this batch. */
  private restartedFor: string | undefined = undefined;

  constructor(
    private readonly owners: BaseOwners,
    private readonly attempts: Attempts,
    private readonly restrictions: Restrictions,
  ) {}

  /** What the server has said so far. Undefined if the statement has no such list, or the policy repairs none. */
  known(statement: Statement, types: readonly number[]): KnownLists | undefined {
    const { mode, shared } = this.owners;
    const { shape } = statement;
    const repairs = (mode.policy.rewrites & BIT['list-parameter']) !== 0;
    if (!repairs || shape.unparsable || !mayBeGivenArray(shape, types)) return undefined;
    return shared.arrayLists.get(this.subjectOf(statement, types));
  }

  /** `parsed` has the `known` lists repaired. Undefined if the server cannot be asked now, so that it goes as it is. */
  ask(parsed: ClientStatement, statement: Statement, known: KnownLists): Wait | undefined {
    const { transaction, queue, waiting, identity, server, shared } = this.owners;
    if (transaction.state === 'unknown' && queue.hasEarlierBatch) return waiting.forEarlierBatches();
    if (!this.attempts.possible || this.restrictions.rewriteDisabled === 'server_rejected' || identity.replication)
      return undefined;
    const settle = (outcome: Outcome) => {
      if (outcome === 'done') shared.arrayLists.noteAccepted(this.subjectOf(statement, parsed.types), known.indexes);
    };
    // The probe is expected to fail, so it gets a guard even on a standby.
    this.attempts.send(transaction.state === 'block' ? 'guard' : 'nothing-ran', () => ({
      kind: 'list-probe',
      parse: server.parse('', parsed.serverText, parsed.types, { settle }),
      onRejected: (error) => this.learnFrom(error, parsed, statement, known),
    }));
    return waiting.forAllReplies();
  }

  endBatch(): void {
    this.restartedFor = undefined;
  }

  private learnFrom({ C = '', M = '', P }: Fields, parsed: ClientStatement, statement: Statement, known: KnownLists) {
    const list = listInError(statement, C, M, originalPosition(statement, parsed.repair?.edits ?? [], Number(P)));
    const isNew = list && !known.indexes.includes(statement.shape.singleLists.indexOf(list));
    // Another error may come from a repair that no longer fits the schema, so the search starts again without any. But
    // only once, since the statement may have another fault too.
    const restarts = !list && known.indexes.length > 0 && this.restartedFor !== parsed.text;
    if (restarts) this.restartedFor = parsed.text;
    if (isNew || restarts) this.owners.shared.arrayLists.noteError(this.subjectOf(statement, parsed.types), list);
    else this.restrictions.disableRewrite('server_rejected');
  }

  private subjectOf({ shape }: Statement, types: readonly number[]): ListSubject {
    return { database: this.owners.identity.database, shape, types };
  }
}
