import { Document, isSeq, visit } from 'yaml';
import { MARK } from '../sql/lexer.js';
import { fillOutline } from '../sql/outline.js';
import { Holds } from '../sql/shape.js';
import { printable } from '../printable.js';
import { outlineOf } from '../telemetry/statistics/merge.js';
import { MIN_CONSTANT_CALLS, type PositionStatistics } from '../telemetry/statistics/types.js';
import type { StatementStatistics } from '../telemetry/statistics/types.js';
import type { WrittenEntry } from '../policy/allowlist/entry.js';

/** Why a statement gets no entry. `debt` says that accepting its literals as debt would give it one. */
export interface LeftOut {
  readonly reason: string;
  readonly debt: boolean;
}

/** In these, a literal that is not data is a count, a key, a name or the like. */
const QUERY = /^[ (]*(SELECT|INSERT|UPDATE|DELETE|MERGE|WITH|VALUES|TABLE|CALL|EXECUTE|DECLARE|EXPLAIN|PREPARE)\b/;
/** In these it is a value. In any other statement it may be code, a file name or a password. */
const TAKES_VALUES = /^ *(SET|FETCH|move|notify)\b/;

/** The commands of an outline, one for each position. A `;` in a quoted name only makes the answer more cautious. */
const commandsByPosition = (outline: string) =>
  outline.split(';').flatMap((command) => Array<string>(command.split(MARK).length - 1).fill(command));

export function whyUnconfirmed({ state }: PositionStatistics): string {
  if (state === 'varying') return 'a literal varies';
  if (state === 'undecided') return `a literal is undecided: a constant needs ${MIN_CONSTANT_CALLS} calls`;
  return 'a constant was not kept: learn is off, or the value is too long';
}

/** Such as `select-items-3fa9c1`. */
function nameFor({ outline, fingerprint }: StatementStatistics): string {
  const verb = /[a-z]+/i.exec(outline)?.[0];
  const table = /\b(?:FROM|INTO|^UPDATE|^CALL|TABLE) (?:ONLY )?(?:"?\w+"?\.)?"?(\w{1,40})/.exec(outline)?.[1];
  return [verb, table, fingerprint.slice(0, 6)].filter(Boolean).join('-').toLowerCase();
}

/** Why no literal at all may be let in at this position, if that is so. */
function objection(position: PositionStatistics, command: string, acceptDebt: boolean): LeftOut | undefined {
  const reason = whyUnconfirmed(position);
  const isValue = (position.holds & Holds.Data) !== 0 || TAKES_VALUES.test(command) || command.includes('set_config(');
  if (isValue) return acceptDebt ? undefined : { reason, debt: true };
  return QUERY.test(command) ? undefined : { reason: `${reason}; here it could be code`, debt: false };
}

/** The entry that covers what was seen of a statement. It holds no value but confirmed constants. */
export function draftEntry(statement: StatementStatistics, acceptDebt: boolean): WrittenEntry | LeftOut {
  const { outline, positions } = statement;
  if (outline === '') return { reason: 'it could not be read', debt: false };
  if (statement.truncated) return { reason: 'it is too long for the statistics to keep', debt: false };
  const commands = commandsByPosition(outline);
  const objections = positions.flatMap((position, at) =>
    position.state === 'parameter' || position.constants ? [] : (objection(position, commands[at], acceptDebt) ?? []),
  );
  if (objections.length > 0) {
    return (
      objections.find(({ debt }) => !debt) ?? objections.find(({ reason }) => /varies/.test(reason)) ?? objections[0]
    );
  }

  const between = outline.split(MARK);
  const constants: Record<string, string[]> = {};
  const inline: string[] = [];
  let parameters = 0;
  const sql = fillOutline(outlineOf(statement), (holds, at) => {
    const { state, constants: values = [] } = positions[at];
    const literals = [...new Set(values.flat())];
    if (!(holds & Holds.Parameter)) {
      if (literals.length === 1) return literals[0];
      const isWholeList = /(IN ?\(|array\[)$/i.test(between[at]) && /^[)\]]/.test(between[at + 1]);
      if (values.length === 1 && isWholeList) return values[0].join(', ');
    }
    const name = `$${++parameters}`;
    if (literals.length > 0) constants[name] = literals.sort();
    else if (state !== 'parameter') inline.push(name);
    return name;
  });
  return {
    name: nameFor(statement),
    sql,
    ...(Object.keys(constants).length > 0 && { constants }),
    ...(inline.length > 0 && { accept_inline: inline }),
  };
}

/** An item of `statements`, without indentation and with its last line break. */
export function formatEntry(entry: WrittenEntry): string {
  const document = new Document([entry]);
  visit(document, {
    Pair(_key, { value }) {
      if (isSeq(value)) value.flow = true;
    },
    Scalar(_key, scalar) {
      const text = String(scalar.value);
      // Only between double quotes can YAML escape what would mislead a reviewer or steer a terminal.
      if (printable(text) !== text) scalar.type = 'QUOTE_DOUBLE';
      else if (text === entry.sql && (text.length > 100 || /[#:]/.test(text))) scalar.type = 'BLOCK_FOLDED';
    },
  });
  const yaml = document.toString({ lineWidth: 116, flowCollectionPadding: false, doubleQuotedAsJSON: true });
  return yaml.split('\n').map(printable).join('\n');
}

/** The entry to paste for one statement. Literals that are not confirmed constants are accepted as debt. */
export function suggestEntry(statement: StatementStatistics): { yaml: string } | { reason: string } {
  const draft = draftEntry(statement, true);
  return 'reason' in draft ? { reason: draft.reason } : { yaml: formatEntry(draft) };
}
