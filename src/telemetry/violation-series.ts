import { type Action, ACTIONS, REWRITABLE_RULES, RULE_IDS, type RuleId } from '../policy/rule-ids.js';
import { printable } from '../printable.js';
import type { ViolationSeries } from './tally.js';

const OTHER = 'other';
/** PostgreSQL cuts its own names at 63 bytes. */
const MAX_LABEL_LENGTH = 63;
/** Without a cap on the total, rules, actions and the two names would multiply to tens of thousands. */
const SERIES_PER_LABEL_VALUE = 20;

const toLabel = (name: string) =>
  [...printable(name.slice(0, 2 * MAX_LABEL_LENGTH))].slice(0, MAX_LABEL_LENGTH).join('');

/** The series of bindguard_violations_total. Clients choose two of its labels, so it must not grow at their will. */
export class ViolationTable {
  private readonly series = new Map<string, ViolationSeries>();
  private readonly databases = new Set<string>();
  private readonly applications = new Set<string>();
  private readonly fixed: number;

  constructor(public maxLabelValues: number) {
    for (const rule of RULE_IDS) {
      for (const action of ACTIONS) {
        if (action !== 'rewrite' || REWRITABLE_RULES.includes(rule)) this.add(rule, action, OTHER, OTHER);
      }
    }
    this.fixed = this.series.size;
  }

  find(rule: RuleId, action: Action, database: string, application: string): ViolationSeries {
    const names = [this.admit(this.databases, database), this.admit(this.applications, application)] as const;
    const found = this.series.get(keyOf(rule, action, ...names));
    if (found) return found;
    if (this.series.size - this.fixed < this.maxLabelValues * SERIES_PER_LABEL_VALUE)
      return this.add(rule, action, ...names);
    return this.series.get(keyOf(rule, action, OTHER, OTHER)) ?? this.add(rule, action, OTHER, OTHER);
  }

  all(): ViolationSeries[] {
    return [...this.series.values()];
  }

  private admit(known: Set<string>, name: string): string {
    if (known.has(name)) return name;
    const label = toLabel(name);
    if (known.size < this.maxLabelValues) known.add(label);
    return known.has(label) ? label : OTHER;
  }

  private add(rule: RuleId, action: Action, database: string, application: string): ViolationSeries {
    const series = { rule, action, database, application, count: 0 };
    this.series.set(keyOf(rule, action, database, application), series);
    return series;
  }
}

/** No label holds a line break. */
function keyOf(...labels: string[]): string {
  return labels.join('\n');
}
