/** What `bindguard learn` prints: what needs a decision, what it did, and the configuration to use. */
import path from 'node:path';
import { stringify } from 'yaml';
import { countOf } from '../count-of.js';
import { maskedSql } from '../sql/outline.js';
import { outlineOf } from '../telemetry/statistics/merge.js';
import { MIN_CONSTANT_CALLS, type Statistics } from '../telemetry/statistics/types.js';
import type { LeftOut } from './draft.js';
import type { LearnResult } from './learn.js';

const SHOWN_STATEMENTS = 3;
const SHOWN_SQL = 100;

/** In the order in which they are printed. */
const DECISIONS: Record<LeftOut['cause'], string> = {
  varying: 'with a literal that varies. Bind the values, or accept them as debt with --accept-debt',
  undecided:
    `with a literal seen in fewer than ${MIN_CONSTANT_CALLS} calls. ` +
    'Send more traffic or, if it held no real data, add --accept-constants',
  'not-kept': 'with a constant that was not kept. Set learn: true and send them again, or add --accept-debt',
  refused: 'only ever refused by bindguard. If the application should send them, add --include-refused',
  ddl: 'of one-off DDL that drops or alters. Run migrations as an exempt user, or add --include-ddl',
  other: 'for which no entry could be made',
  failed: 'that only ever failed',
};

export interface Outcome {
  readonly file: string;
  readonly results: readonly LearnResult[];
  readonly constants: number;
  readonly upgraded: boolean;
  readonly dryRun: boolean;
  /** Print every statement, in full. */
  readonly verbose: boolean;
}

function sqlOf({ statement }: LearnResult, verbose: boolean): string {
  const sql = maskedSql(outlineOf(statement)) || '(unreadable statements)';
  // The end of a query says more than its select list.
  return verbose || sql.length <= SHOWN_SQL
    ? sql
    : `${sql.slice(0, 0.35 * SHOWN_SQL)} ... ${sql.slice(-0.6 * SHOWN_SQL)}`;
}

/** A heading, and the statements that were sent most often. */
function paragraph(heading: string, results: readonly LearnResult[], verbose: boolean): string[] {
  if (results.length === 0) return [];
  const shown = results
    .toSorted((a, b) => b.statement.calls - a.statement.calls)
    .slice(0, verbose ? Infinity : SHOWN_STATEMENTS);
  const lines = shown.flatMap((result) => {
    const name = result.outcome === 'added' ? `${result.entry.name}: ` : '';
    const reason = result.outcome === 'left-out' && result.cause === 'other' ? `; ${result.reason}` : '';
    const { calls, origins } = result.statement;
    return [
      `  ${name}${sqlOf(result, verbose)} (${countOf(calls, 'call')}${reason})`,
      ...origins.slice(0, verbose ? Infinity : 1).map(({ text }) => `    from ${text}`),
    ];
  });
  const more = results.length - shown.length;
  return [`${heading}:`, ...lines, ...(more > 0 ? [`  and ${more} more, which --verbose shows`] : []), ''];
}

function decisions({ results, dryRun, verbose }: Outcome): string[] {
  const added = results.filter((result) => result.outcome === 'added');
  const doubtful = added.filter(({ statement }) => statement.blocked > 0 || statement.rules['injected-sql']);
  const pasting = added.filter(({ entry }) => entry.accept_inline);
  const verb = dryRun ? 'Would add' : 'Added';
  const statements = (some: readonly LearnResult[]) => countOf(some.length, 'statement');
  return [
    ...paragraph(
      `${verb} ${statements(doubtful)} that bindguard refused, or reported as injected-sql. Delete any that is an attack`,
      doubtful,
      true,
    ),
    ...Object.entries(DECISIONS).flatMap(([cause, text]) => {
      const some = results.filter((result) => result.outcome === 'left-out' && result.cause === cause);
      return paragraph(`Left out ${statements(some)} ${text}`, some, verbose);
    }),
    ...paragraph(`${verb} ${statements(pasting)} with pasted values, for injected-sql to guard`, pasting, verbose),
    ...(verbose
      ? paragraph(
          `${verb} the others`,
          added.filter(({ entry }) => !entry.accept_inline),
          true,
        )
      : []),
  ];
}

function notes({ proxies, totals, statements }: Statistics): string[] {
  return [
    statements.length === 0 && 'The proxy has seen no statement yet. Send traffic through it first.',
    proxies.some(({ learn }) => !learn) && 'Constants are learned only from a proxy that has learn: true.',
    proxies.some(({ state }) => state) &&
      statements.some(({ positions }) =>
        positions.some(({ state, constants }) => state === 'constant' && !constants),
      ) &&
      'The state store holds no values, so a constant is learned only once it has been sent to a proxy that is still ' +
        'running and is named with --admin.',
    totals.evicted > 0 &&
      `The proxy forgot ${countOf(totals.evicted, 'statement')} for lack of room; raise limits.statistics.`,
  ].filter((note) => note !== false);
}

function configuration({ file, results }: Outcome): string[] {
  // No entry lifts this rule, and the application was seen to need it lifted.
  const stacks = results.some(
    (result) =>
      result.statement.rules['stacked-statements'] &&
      !(result.outcome === 'left-out' && ['ddl', 'refused', 'failed'].includes(result.cause)),
  );
  const rules = { 'injected-sql': 'block', ...(stacks && { 'stacked-statements': 'warn' }) };
  const yaml = stringify({ mode: 'block', allowlist: path.resolve(file), rules }, { lineWidth: 0, blockQuote: false });
  return [
    'Review the file, and rehearse with it in warn mode. Then enforce it with:',
    '',
    ...yaml.trimEnd().split('\n'),
  ];
}

/** The lines still hold whatever a statement's names do, so they have to be made printable. */
export function summarize(outcome: Outcome, statistics: Statistics): string[] {
  const { file, results, constants, upgraded, dryRun } = outcome;
  const count = (wanted: LearnResult['outcome']) => results.filter((result) => result.outcome === wanted).length;
  return [
    ...decisions(outcome),
    `${file}: ${countOf(constants, 'constant')} and ${countOf(count('added'), 'entry', 'entries')} ` +
      `${dryRun ? 'to add' : 'added'}, ${countOf(count('listed'), 'statement')} already listed, ${count('left-out')} left out.`,
    ...(upgraded
      ? [`It ${dryRun ? 'would become' : 'is now'} version 2, in which a listed constant passes in any statement.`]
      : []),
    ...notes(statistics),
    '',
    ...configuration(outcome),
  ];
}
