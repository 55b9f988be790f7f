import { digestOf, policyFor, type PolicySettings, type Subject, withBlockMode } from '../../policy/policy.js';
import { ALL_RULES, idsIn, type RuleSet, ruleSetOf } from '../../policy/verdict.js';
import type { Execution } from '../execution.js';
import { addCallGroup } from './call-groups.js';
import { copyOf } from './positions.js';
import type { CallGroup } from './record.js';

/** PostgreSQL cuts its own names at 63 bytes. */
const MAX_NAME_LENGTH = 63;

export const shortName = (name: string): string => copyOf(name.slice(0, MAX_NAME_LENGTH));

/** What the statistics need of a connection. It holds until the next reload. */
export interface Connection {
  readonly subject: CallGroup['subject'];
  readonly policy: string;
  readonly untested: RuleSet;
  /** The rules for which `mode: block` would refuse its statements. */
  readonly wouldBlock: RuleSet;
}

export function describeConnection(subject: Subject, settings: PolicySettings): Connection {
  // An override matches a whole name, so part of one would mislead.
  const [user, database, application] = [subject.user, subject.database, subject.application].map((name) =>
    name.length > MAX_NAME_LENGTH ? null : copyOf(name),
  );
  return {
    subject: { user, database, application, client: subject.client },
    policy: digestOf(settings),
    untested: ALL_RULES & ~policyFor(subject, settings, undefined).enabled,
    wouldBlock: policyFor(subject, withBlockMode(settings), undefined).blocks,
  };
}

/** A CallGroup in the form that is quick to compare and to add to. */
interface Counter {
  subject: CallGroup['subject'];
  readonly policy: string | null;
  readonly allowlist: string | null;
  readonly matched: boolean;
  readonly untested: RuleSet;
  readonly broken: RuleSet;
  readonly blocked: RuleSet;
  readonly wouldBlock: boolean;
  calls: number;
  lastSeen: number;
}

const toCounter = (group: CallGroup): Counter => ({
  subject: group.subject,
  policy: group.policy,
  allowlist: group.allowlist,
  matched: group.matched,
  untested: ruleSetOf(group.untested),
  broken: ruleSetOf(group.broken),
  blocked: ruleSetOf(group.blocked),
  wouldBlock: group.wouldBlock,
  calls: group.calls,
  lastSeen: group.lastSeen,
});

const toGroup = (counter: Counter): CallGroup => ({
  ...counter,
  untested: idsIn(counter.untested),
  broken: idsIn(counter.broken),
  blocked: idsIn(counter.blocked),
});

/** A null stands for any name, so a crowd of senders settles in one group and makes no new one for each call. */
const includes = (group: CallGroup['subject'], one: CallGroup['subject']) =>
  group === one ||
  ((group.user === null || group.user === one.user) &&
    (group.database === null || group.database === one.database) &&
    (group.application === null || group.application === one.application));

/** Counts the calls of one statement by how they were judged. Times are those of performance.now(). */
export class CallCounter {
  private counters: Counter[] = [];

  get size(): number {
    return this.counters.length;
  }

  count(execution: Execution, connection: Connection, now: number): void {
    const { broken, blocked } = execution;
    const { subject, policy, untested } = connection;
    const allowlist = execution.allowlist?.digest ?? '';
    const matched = execution.listing !== undefined;
    const wouldBlock = (blocked | (broken & connection.wouldBlock)) !== 0;
    for (let index = this.counters.length - 1; index >= 0; index--) {
      const counter = this.counters[index];
      if (counter.broken !== broken || counter.blocked !== blocked || counter.untested !== untested) continue;
      if (counter.matched !== matched || counter.wouldBlock !== wouldBlock || counter.allowlist !== allowlist) continue;
      if (counter.policy !== policy || !includes(counter.subject, subject)) continue;
      const { client } = counter.subject;
      if (client !== null && client !== subject.client) counter.subject = { ...counter.subject, client: null };
      counter.calls++;
      counter.lastSeen = now;
      return;
    }
    const added = {
      subject,
      policy,
      allowlist,
      matched,
      untested,
      broken,
      blocked,
      wouldBlock,
      calls: 1,
      lastSeen: now,
    };
    if (this.counters.length === 0) this.counters = [added];
    else this.counters = addCallGroup(this.counters.map(toGroup), toGroup(added)).map(toCounter);
  }

  /** `timeOrigin` is the time of day at which performance.now() was 0. */
  record(timeOrigin: number): CallGroup[] {
    return this.counters.map((counter) => ({
      ...toGroup(counter),
      lastSeen: Math.round(timeOrigin + counter.lastSeen),
    }));
  }
}
