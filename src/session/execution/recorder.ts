import { ACTIONS, RULE_IDS } from '../../policy/rule-ids.js';
import type { RuleSet } from '../../policy/verdict.js';
import type { Fields } from '../../protocol/backend.js';
import type { Execution } from '../../telemetry/execution.js';
import type { ViolationSeries } from '../../telemetry/tally.js';
import type { BaseOwners } from '../base/owners.js';
import { UNREAD } from '../base/reading.js';

const [WARN, BLOCK, REWRITE] = (['warn', 'block', 'rewrite'] as const).map((action) => ACTIONS.indexOf(action));

export interface FinishedExecution extends Execution {
  /** What a client that has asked for warnings is told of this rule. */
  warning(rule: RuleSet): Fields;
}

/** The one place where a statement's outcome is counted and logged. */
export class Recorder {
  /** When the last statement ended. */
  lastFinishedAt = 0;

  /** The metric series of this connection, by rule and action, and the application that they are labelled with. */
  private series: (ViolationSeries | undefined)[] = [];
  private application: string;

  constructor(private readonly owners: BaseOwners) {
    this.application = owners.application.current;
  }

  /** The seconds that a statement which ends now has taken. In a pipeline, it starts when the one before it ends. */
  measure(sentAt: number): number {
    const { now } = this.owners.clock;
    const seconds = (now - Math.max(sentAt, this.lastFinishedAt)) / 1000;
    this.lastFinishedAt = now;
    return seconds;
  }

  record(execution: FinishedExecution): void {
    const { shared, identity, clock } = this.owners;
    const { tally } = shared;
    const { statement, fallback, uncached } = execution;
    if (execution.blocked === 0) tally.observeDuration(execution.seconds);
    if (statement.shape.unparsable) tally.statements.unread++;
    else if (statement.shape.firstData >= 0) tally.statements.literal++;
    else tally.statements.bound++;
    if (fallback) tally.fallbacks[fallback]++;
    if (uncached) tally.uncached[uncached]++;
    if (execution.broken !== 0) this.recordViolations(execution);
    if (statement !== UNREAD) for (const observer of shared.observers) observer.observe(execution, identity, clock.now);
  }

  private recordViolations(execution: FinishedExecution): void {
    const { shared, identity, clock, client } = this.owners;
    const { broken, blocked, mended } = execution;
    for (let rule = 0; rule < RULE_IDS.length; rule++) {
      const bit = 1 << rule;
      if ((broken & bit) === 0) continue;
      const action = blocked & bit ? BLOCK : mended & bit ? REWRITE : WARN;
      this.seriesFor(rule, action).count++;
      if (action === WARN && blocked === 0 && shared.config.warn_client) client.notice(execution.warning(bit));
    }
    shared.violationLog.write(execution, identity, clock.now, shared.config.log.violation_interval);
  }

  private seriesFor(rule: number, action: number): ViolationSeries {
    const { shared, identity, application } = this.owners;
    if (this.application !== application.current) {
      this.application = application.current;
      this.series = [];
    }
    return (this.series[rule * ACTIONS.length + action] ??= shared.telemetry.violationSeries(
      RULE_IDS[rule],
      ACTIONS[action],
      identity.database,
      this.application,
    ));
  }
}
