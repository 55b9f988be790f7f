import { ACTIONS, RULE_IDS } from '../../policy/rule-ids.js';
import { Backend } from '../../protocol/types.js';
import type { Context } from '../handlers/owners.js';
import { UNREAD } from '../base/reading.js';
import type { Execution } from './execution.js';

const [WARN, BLOCK, REWRITE] = (['warn', 'block', 'rewrite'] as const).map((action) => ACTIONS.indexOf(action));

function countViolations(context: Context, run: Execution): void {
  const { shared, identity, series } = context;
  for (let rule = 0; rule < RULE_IDS.length; rule++) {
    const bit = 1 << rule;
    if ((run.broken & bit) === 0) continue;
    const action = run.blocked & bit ? BLOCK : run.mended & bit ? REWRITE : WARN;
    const counted = (series[rule * ACTIONS.length + action] ??= shared.telemetry.violationSeries(
      RULE_IDS[rule],
      ACTIONS[action],
      identity.database,
      run.application,
    ));
    counted.count++;
    if (action === WARN && run.blocked === 0 && shared.config.warn_client) {
      context.tell(Backend.NoticeResponse, run.explain('WARNING', bit));
    }
  }
  shared.violationLog.write(run, identity, context.now, shared.config.log.violation_interval);
}

/** The one place where a statement's outcome is counted, logged and learned from. */
export function record(context: Context, run: Execution): void {
  const { shared, identity, now } = context;
  const { tally } = shared;
  const { shape } = run.statement;
  // In a pipeline, a statement starts when the one before it ends.
  run.seconds = (now - Math.max(run.startedAt, context.lastFinished)) / 1000;
  context.lastFinished = now;
  if (run.blocked === 0) tally.observeDuration(run.seconds);
  if (shape.unparsable) tally.statements.unread++;
  else if (shape.firstData >= 0) tally.statements.literal++;
  else tally.statements.bound++;
  if (run.fallback) tally.fallbacks[run.fallback]++;
  run.template?.learn(identity.database, now, run.rejected, run.failed);
  if (run.uncached) tally.uncached[run.uncached]++;
  if (run.timing?.finish(run.seconds, now)) tally.cache.slowPlans++;
  if (run.broken !== 0) countViolations(context, run);
  if (run.statement !== UNREAD) for (const observer of shared.observers) observer.observe(run, identity, now);
}
