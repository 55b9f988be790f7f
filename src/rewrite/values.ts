import { int32, uint16 } from '../protocol/bytes.js';
import { type Bind, findValues } from '../protocol/frontend.js';
import type { Message } from '../protocol/inbox.js';
import type { Outlet } from '../protocol/outlet.js';
import { Frontend } from '../protocol/types.js';
import { Role } from '../sql/shape.js';
import { slotText, type Statement, stringValue } from '../sql/statement.js';
import type { LongValues } from './long-values.js';
import type { RewritePlan } from './plan.js';

/** The client's own Bind message, whose values are copied into ours. Valid only while the message is handled. */
export interface ClientBind {
  readonly portal: string;
  readonly bytes: Buffer;
  readonly formatsAt: number;
  /** Where each value is, and last where the result formats are. */
  readonly offsets: readonly number[];
  readonly end: number;
}

/** Undefined if the message is too long to keep, or is one that the server rejects. */
export function readClientBind(message: Message, bind: Bind): ClientBind | undefined {
  const offsets = findValues(message, bind);
  return offsets && { portal: bind.portal, bytes: message.bytes, formatsAt: bind.formatsAt, offsets, end: message.end };
}

/** Whether the client has bound NULL to the parameter of that number. */
export const isNull = ({ bytes, offsets }: ClientBind, number: number): boolean =>
  int32(bytes, offsets[number - 1]) < 0;

const MAX_PADDING_BYTES = 4 * 1024 * 1024;

/**
 * Whether a list ends with a value so long that its copies would swell the Bind out of proportion. Padding never doubles
 * a list, so one whose values are alike in length always passes.
 */
export function padsTooMuch({ padded }: RewritePlan, { text, spans }: Statement, clientBind?: ClientBind): boolean {
  const offsets = clientBind?.offsets;
  let bytes = 0;
  for (const [{ kind, index }, copies] of padded) {
    if (kind !== 'parameter') bytes += copies * (spans[2 * index + 1] - spans[2 * index]);
    else if (offsets) bytes += copies * (offsets[index + 1] - offsets[index]);
  }
  return bytes > MAX_PADDING_BYTES && bytes > text.length;
}

const MINUS = 0x2d;

function writeFormats(outlet: Outlet, { sources }: RewritePlan, clientBind: ClientBind | undefined): void {
  const count = clientBind ? uint16(clientBind.bytes, clientBind.formatsAt) : 0;
  if (!clientBind || count === 0) return void outlet.uint16(0);
  outlet.uint16(sources.length);
  for (const { kind, index } of sources) {
    outlet.uint16(
      kind === 'parameter' ? uint16(clientBind.bytes, clientBind.formatsAt + 2 + (count > 1 ? 2 * index : 0)) : 0,
    );
  }
}

const NO_RESULT_FORMATS = Buffer.alloc(2);

/** All that follows the count of values in a Bind. */
function joinValues({ plan, runs }: LongValues, clientBind: ClientBind | undefined): Buffer[] {
  if (!clientBind) return [...runs, NO_RESULT_FORMATS];
  const { bytes, offsets, end } = clientBind;
  const parts = [runs[0]];
  let run = 1;
  for (const { kind, index } of plan.sources)
    if (kind === 'parameter') parts.push(bytes.subarray(offsets[index], offsets[index + 1]), runs[run++]);
  return [...parts, bytes.subarray(offsets[offsets.length - 1], end)];
}

/**
 * A Bind of the plan's parameters: the client's values as they came, and the literals as text. `ahead` has the literals
 * of this statement, if they have been written out already.
 */
export function writeRewrittenBind(
  outlet: Outlet,
  name: string,
  plan: RewritePlan,
  statement: Statement,
  clientBind?: ClientBind,
  ahead?: LongValues,
): void {
  const { text, spans } = statement;
  outlet
    .begin(Frontend.Bind)
    .cstring(clientBind?.portal ?? '')
    .cstring(name);
  writeFormats(outlet, plan, clientBind);
  outlet.uint16(plan.sources.length);
  if (ahead?.plan === plan) return outlet.endWith(joinValues(ahead, clientBind));
  for (const { kind, index } of plan.sources) {
    if (kind === 'parameter') {
      outlet.copy(clientBind!.bytes, clientBind!.offsets[index], clientBind!.offsets[index + 1]);
    } else if (kind === 'number' || kind === 'negative') {
      const start = spans[2 * index];
      const end = spans[2 * index + 1];
      if (kind === 'number') outlet.int32(end - start);
      else outlet.int32(end - start + 1).byte(MINUS);
      outlet.text(text, start, end);
    } else if (kind === 'null') {
      outlet.int32(-1);
    } else {
      const value = kind === 'string' ? stringValue(statement, index) : kind;
      outlet.int32(value.length).text(value);
    }
  }
  if (clientBind) outlet.copy(clientBind.bytes, clientBind.offsets[clientBind.offsets.length - 1], clientBind.end);
  else outlet.uint16(0);
  outlet.end();
}

/** A string's value, in which a quote may still be doubled. No test below minds that, and a long one is not copied. */
function roughValue(statement: Statement, slot: number): string {
  const written = slotText(statement, slot);
  return written[0] === "'" ? written.slice(1, -1) : stringValue(statement, slot);
}

/** A word that is no unit of an interval, and does not start like one. */
const OTHER_WORD =
  /(?<![a-z])(?![cdhmswy](?![a-z])|ms|us|ago|cent|dec|mi[cln]|mon|sec|day|hour|hr|week|year|yr|qtr|quarter|timezone)[a-z]/i;
const DATE = /^\d{4}-\d\d-\d\d/;
/** To search a longer string could hold up other connections. */
const MAX_SEARCHED_BYTES = 1024 * 1024;

/** Says yes when in doubt, which only costs a Describe. */
function mayBeInterval(statement: Statement, slot: number): boolean {
  if (slotText(statement, slot).length > MAX_SEARCHED_BYTES) return true;
  const value = roughValue(statement, slot);
  return !OTHER_WORD.test(value) && /\d/.test(value) && !DATE.test(value);
}

/**
 * The parameters whose value could be an interval that takes its unit from the column: `'5'` in an `interval minute`
 * is five minutes as a literal, and five seconds cut down to nothing as a parameter.
 */
export function possibleIntervals(
  { assigns, strings, sources }: RewritePlan,
  statement: Statement,
): number[] | undefined {
  let found: number[] | undefined;
  if (!assigns) return found;
  for (const parameter of strings) {
    const slot = sources[parameter].index;
    if (statement.shape.roles[slot] === Role.Assigned && mayBeInterval(statement, slot)) {
      (found ??= []).push(parameter);
    }
  }
  return found;
}

/** A prepared statement reads `'now'` once, at its Parse. As a parameter it would be read anew at each Bind. */
export const hasRelativeDate = ({ strings, sources }: RewritePlan, statement: Statement): boolean =>
  strings.some((parameter) =>
    /\b(now|today|tomorrow|yesterday)\b/i.test(roughValue(statement, sources[parameter].index)),
  );
