import { countOf, formatCount } from '../count-of.js';
import { MARK } from '../sql/lexer.js';
import { blankText, literalMask } from '../sql/outline.js';
import { Holds } from '../sql/shape.js';
import { mendedSql } from '../sql/suggestion.js';
import { addCounts, outlineOf } from '../telemetry/statistics/merge.js';
import type { StatementStatistics, Statistics } from '../telemetry/statistics/types.js';
import type { Finding, Forecast, LiteralState, Part, Verdict } from './finding-types.js';
import { forecastNote, VERDICTS } from './wording.js';

const DAY_MS = 86_400_000;
const UNREADABLE = /^0+$/;
/** An outline has `@name` as an operator and a column, so mended SQL would still leave it unbound. */
const AT_NAME = /(?<!@)@ \w+(?![\w(.])/;

function verdictOf({ breaks }: StatementStatistics, states: readonly LiteralState[]): Verdict {
  const broken = Object.keys(breaks);
  const inline = broken.includes('inline-literal');
  if (inline && states.includes('varying')) return 'varying';
  if (broken.some((rule) => rule !== 'inline-literal' && rule !== 'unlisted-statement')) return 'faulty';
  if (inline) return states.length > 0 && states.every((state) => state === 'constant') ? 'constant' : 'undecided';
  return broken.length > 0 ? 'unlisted' : 'clean';
}

/** Whether the position is all that an IN list holds. `pieces` is the text around the positions. */
const isWholeList = (pieces: readonly string[], position: number) =>
  pieces[position].endsWith(' IN (') && pieces[position + 1].startsWith(')');

export function findingOf(statement: StatementStatistics): Finding {
  const { outline, positions, placeholders: sent, ...counts } = statement;
  const pieces = outline.split(MARK);
  const literals: Finding['literals'][number][] = [];
  const placeholders: Finding['placeholders'][number][] = [];
  const mask = literalMask(sent);
  let sql = pieces[0];
  let parameters = 0;
  positions.forEach(({ holds, state }, position) => {
    const text = sent[position];
    if (holds & Holds.Data && state !== 'parameter') {
      literals.push({ offset: sql.length, state });
      sql += '?';
    } else if (holds & Holds.Literal) sql += mask;
    else if (text) {
      placeholders.push({ offset: sql.length, text });
      sql += text;
    } else sql += blankText(holds) ?? `$${++parameters}`;
    sql += (isWholeList(pieces, position) ? ', ...' : '') + pieces[position + 1];
  });
  const states = literals.map(({ state }) => state);
  const hasAtName = statement.rules['foreign-placeholder'] !== undefined && AT_NAME.test(outline);
  const mendable = literals.length + placeholders.length > 0 && !hasAtName;
  const mended = (mendable ? mendedSql(outlineOf(statement)) : undefined) ?? null;
  return { verdict: verdictOf(statement, states), sql, literals, placeholders, mended, ...counts };
}

/** It was really refused, and no later allowlist or rule has let it in. */
const isStillRefused = ({ blocked, wouldBlock }: Finding) => blocked > 0 && wouldBlock > 0;

export const worstFirst = (a: Finding, b: Finding): number =>
  Number(isStillRefused(b)) - Number(isStillRefused(a)) ||
  VERDICTS.indexOf(a.verdict) - VERDICTS.indexOf(b.verdict) ||
  b.calls - a.calls ||
  (a.fingerprint < b.fingerprint ? -1 : 1);

/** A statement without a table, or one that seldom runs, loses nothing by being planned each time. */
const HARMLESS: readonly (string | null)[] = [null, 'no_table', 'catalog_pending'];

export const isNoteworthy = ({ verdict, blocked, slowPlan, uncached }: Finding): boolean =>
  verdict !== 'clean' || blocked > 0 || slowPlan || !HARMLESS.includes(uncached);

export const wouldBeRefused = ({ wouldBlock, lastWouldBlock }: Finding, now: number): boolean =>
  wouldBlock > 0 && now - lastWouldBlock < DAY_MS;

/** The SQL, cut at its data literals. */
export function partsOf({ sql, literals, truncated, fingerprint }: Finding): Part[] {
  if (sql === '')
    return [UNREADABLE.test(fingerprint) ? '(statements that could not be read)' : '(an empty statement)'];
  const parts: Part[] = [];
  let from = 0;
  for (const { offset, state } of literals) {
    parts.push(sql.slice(from, offset), { state });
    from = offset + 1;
  }
  return [...parts, sql.slice(from) + (truncated ? ' ... (cut short)' : '')];
}

/** After real refusals it avoids "would refuse", which would read as if there had been none. */
function headlineOf(refused: readonly Finding[], calls: number, { totals, proxies }: Statistics): string {
  const blocking = proxies.every(({ mode, policy }) => mode === 'block' && policy?.enforce !== false);
  const verb = blocking ? 'is refusing' : totals.blocked > 0 ? 'would stop' : 'would refuse';
  if (refused.length > 0) {
    const further = refused.filter(({ blocked }) => blocked === 0).length;
    const what = `${countOf(refused.length, 'statement')}, sent ${countOf(calls, 'time')}`;
    if (verb !== 'would stop') return `Block mode ${verb} ${what}.`;
    return `Block mode would stop ${further > 0 ? formatCount(further) : 'no'} more: in all ${what}.`;
  }
  if (proxies.some(({ mode }) => mode === 'off'))
    return 'With mode: off, there is no telling what block mode would refuse.';
  if (totals.calls === 0) return 'No statement has come through yet.';
  const subject = totals.blocked > 0 ? 'With the present rules and allowlist, block mode' : 'Block mode';
  return `${subject} ${verb} nothing that was sent in the last day.`;
}

export function forecastOf(findings: readonly Finding[], statistics: Statistics): Forecast {
  const refused = findings.filter((finding) => wouldBeRefused(finding, statistics.now));
  const calls = refused.reduce((sum, { wouldBlock }) => sum + wouldBlock, 0);
  const verdicts = addCounts<Verdict>(refused.map(({ verdict }) => ({ [verdict]: 1 })));
  const notes = VERDICTS.flatMap((verdict) => (verdicts[verdict] ? [forecastNote(verdict, verdicts[verdict])] : []));
  const unlisted = findings.filter(({ verdict, wouldBlock }) => verdict === 'unlisted' && wouldBlock === 0).length;
  if (unlisted > 0)
    notes.push(
      `With unlisted-statement: block, it would refuse ${countOf(unlisted, 'statement')} that the allowlist lacks.`,
    );
  const injected = findings.filter(({ breaks, wouldBlock }) => breaks['injected-sql'] && wouldBlock === 0).length;
  if (injected > 0)
    notes.push(`With injected-sql: block, it would refuse ${countOf(injected, 'statement')} as injected.`);
  const { evicted } = statistics.totals;
  if (evicted > 0)
    notes.push(`This leaves out ${countOf(evicted, 'rare statement')}, for which limits.statistics had no room.`);
  return {
    statements: refused.length,
    calls,
    verdicts,
    headline: headlineOf(refused, calls, statistics),
    notes,
  };
}
