import assert from 'node:assert';
import type { Row } from '../../catalog/catalog.js';
import { LOOKUP_SETTINGS, LOOKUP_TIMEOUT_MS } from '../../catalog/queries.js';
import { readValues } from '../../protocol/backend.js';
import { Backend } from '../../protocol/types.js';
import type { ReplyHandler } from '../base/request-queue.js';
import { fixedCommand } from '../base/server-writer.js';
import type { Wait } from '../base/waiting.js';
import type { ExecutionOwners } from '../execution/owners.js';
import type { Question, Topic } from '../statements/question.js';
import type { Attempts } from './attempts.js';
import type { Restrictions } from './restrictions.js';

const SETTINGS = fixedCommand(LOOKUP_SETTINGS);
/** Each costs a round trip, which would take away the point of a pipeline. */
const MAX_PER_BATCH = 6;

function collectRows({ onRows, onFailure }: Question): ReplyHandler {
  const rows: Row[] = [];
  return {
    reply(message) {
      if (message.type === Backend.DataRow) rows.push(readValues(message));
      return true;
    },
    settle: (outcome) => void (outcome === 'done' && !onRows(rows) && onFailure(undefined)),
  };
}

/** Sends our questions on the client's own connection, since bindguard has no credentials, and hides them from it. */
export class Lookups {
  private inBatch = 0;
  /** The client's message for which each topic was last asked about. */
  private readonly askedFor: Record<Topic, number> = { names: -1, 'plan mode': -1, facts: -1, 'text readers': -1 };

  constructor(
    private readonly owners: ExecutionOwners,
    private readonly attempts: Attempts,
    private readonly restrictions: Restrictions,
  ) {}

  /** A message asks about each topic once, whatever the answer. Otherwise it could wait for ever. */
  hasAsked(topic: Topic): boolean {
    return this.askedFor[topic] === this.owners.clock.message;
  }

  /** Whether a question can be sent now, and its failure taken back. */
  mayAsk(topic: Topic): boolean {
    return this.attempts.revocable && !this.restrictions.any && this.inBatch < MAX_PER_BATCH && !this.hasAsked(topic);
  }

  /**
   * Sends the question, after which the client's message is handled again. Reading the catalog takes locks and needs
   * settings of its own. Both end with a rollback to the guard in a block, and with a Sync outside one.
   */
  ask(question: Question): Wait {
    const { server, queue, clock, recorder, waiting } = this.owners;
    const { topic, sql, values, onFailure } = question;
    const { undo } = this.attempts;
    assert(this.mayAsk(topic), 'a question is made only when it can be asked');
    this.inBatch++;
    this.askedFor[topic] = clock.message;
    const askedAt = clock.now;
    const startsBatch = !queue.batchStarted;
    this.attempts.send(undo, () => {
      if (topic === 'facts' || topic === 'text readers') server.runCommand(SETTINGS);
      server.runText(sql, values, collectRows(question));
      return {
        kind: 'lookup',
        onRejected: ({ C }) => onFailure(C),
        isOverdue: () => clock.now - Math.max(askedAt, recorder.lastFinishedAt) >= LOOKUP_TIMEOUT_MS,
      };
    });
    if (startsBatch && undo !== 'guard') server.sync();
    return waiting.forAllReplies();
  }

  endBatch(): void {
    this.inBatch = 0;
  }
}
