import type { Logger } from 'pino';
import type { Subject } from '../policy/policy.js';
import { rulesIn } from '../policy/verdict.js';
import { maskedSql, shortFingerprint } from '../sql/outline.js';
import type { Execution } from './execution.js';
import { originOf } from './origins/origin.js';

const MAX_SQL_LENGTH = 2000;
const MAX_FINGERPRINTS = 10_000;
/** Of statements that are each new, as in a flood. */
const MAX_LINES_PER_SECOND = 100;

interface Last {
  at: number;
  blocked: boolean;
  suppressed: number;
}

/** Logs the statements that break a rule, without their values, and each fingerprint only now and then. */
export class ViolationLog {
  private readonly last = new Map<string, Last>();
  private secondStart = -Infinity;
  private lines = 0;

  constructor(private readonly log: Logger) {}

  /** `now` is in milliseconds and `interval` in seconds. */
  write(execution: Execution, sender: Subject, now: number, interval: number): void {
    const { outline, unparsable } = execution.statement.shape;
    const blocked = execution.blocked !== 0;
    const last = this.last.get(outline.fingerprint);
    if (interval > 0) {
      // The first refusal of a statement that used to pass is news.
      const recent = last && now - last.at < interval * 1000 && (last.blocked || !blocked);
      if (recent || !this.takeLine(now)) return void (last && last.suppressed++);
      if (this.last.size >= MAX_FINGERPRINTS) this.last.clear();
      this.last.set(outline.fingerprint, { at: now, blocked, suppressed: 0 });
    }
    const action = blocked ? 'block' : execution.broken === execution.mended ? 'rewrite' : 'warn';
    const rules = rulesIn(execution.broken).map(({ id }) => id);
    const line = {
      event: 'violation',
      rules,
      action,
      fingerprint: shortFingerprint(outline),
      // Where a text cannot be read, its values cannot be told from the rest.
      sql: unparsable ? undefined : maskedSql({ ...outline, text: outline.text.slice(0, MAX_SQL_LENGTH) }),
      origin: originOf(execution.statement),
      reason: unparsable?.reason ?? execution.fallback,
      user: sender.user,
      database: sender.database,
      application: execution.application ?? sender.application,
      client: sender.client,
      suppressed: last?.suppressed,
    };
    this.log[action === 'rewrite' ? 'info' : 'warn'](line, `a statement breaks ${rules.join(', ')}`);
  }

  private takeLine(now: number): boolean {
    if (now - this.secondStart >= 1000) {
      this.secondStart = now;
      this.lines = 0;
    }
    return ++this.lines <= MAX_LINES_PER_SECOND;
  }
}
