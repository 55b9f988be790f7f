/** A client's messages. Strings are byte strings. A reader gives undefined for a message that the server rejects. */
import { byteString, int32, stringEnd, uint16 } from './bytes.js';
import type { Message } from './inbox.js';
import type { Outlet } from './outlet.js';
import { Frontend, HEADER_BYTES } from './types.js';

export const NO_TYPES: readonly number[] = [];

export interface Parse {
  readonly name: string;
  readonly text: string;
  readonly types: readonly number[];
}

export interface Bind {
  readonly portal: string;
  readonly statement: string;
  /** Where the count of format codes is, and where the first value is. */
  readonly formatsAt: number;
  readonly valuesAt: number;
  readonly count: number;
}

export function readQuery({ bytes, start, end }: Message): string | undefined {
  const from = start + HEADER_BYTES;
  return stringEnd(bytes, from, end) === end - 1 ? byteString(bytes, from, end - 1) : undefined;
}

/** Of a Parse that is not whole, only the name is read. */
export function readParse({ bytes, start, end, whole }: Message): Parse | undefined {
  const nameEnd = stringEnd(bytes, start + HEADER_BYTES, end);
  if (nameEnd < 0) return undefined;
  const name = byteString(bytes, start + HEADER_BYTES, nameEnd);
  if (!whole) return { name, text: '', types: NO_TYPES };
  const textEnd = stringEnd(bytes, nameEnd + 1, end);
  if (textEnd < 0 || textEnd + 3 + 4 * uint16(bytes, textEnd + 1) !== end) return undefined;
  return { name, text: byteString(bytes, nameEnd + 1, textEnd), types: readTypes(bytes, textEnd + 3, end) };
}

export function readTypes(bytes: Buffer, start: number, end: number): readonly number[] {
  if (start === end) return NO_TYPES;
  const types: number[] = [];
  for (let at = start; at + 4 <= end; at += 4) types.push(int32(bytes, at) >>> 0);
  return types;
}

/** Reads up to the first value. */
export function readBind({ bytes, start, end }: Message): Bind | undefined {
  const portalEnd = stringEnd(bytes, start + HEADER_BYTES, end);
  const statementEnd = portalEnd < 0 ? -1 : stringEnd(bytes, portalEnd + 1, end);
  const formatsAt = statementEnd + 1;
  const valuesAt = formatsAt + 4 + 2 * uint16(bytes, formatsAt);
  if (statementEnd < 0 || valuesAt > end) return undefined;
  return {
    portal: byteString(bytes, start + HEADER_BYTES, portalEnd),
    statement: byteString(bytes, portalEnd + 1, statementEnd),
    formatsAt,
    valuesAt,
    count: uint16(bytes, valuesAt - 2),
  };
}

/** Where each value's length word is, and last where the result formats are. */
export function findValues({ bytes, end, whole }: Message, bind: Bind): number[] | undefined {
  const formats = uint16(bytes, bind.formatsAt);
  if (!whole || (formats > 1 && formats !== bind.count)) return undefined;
  let at = bind.valuesAt;
  const offsets = [at];
  for (let index = 0; index < bind.count; index++) {
    const length = at + 4 <= end ? int32(bytes, at) : -2;
    if (length < -1) return undefined;
    offsets.push((at += 4 + Math.max(length, 0)));
  }
  return at + 2 <= end && at + 2 + 2 * uint16(bytes, at) === end ? offsets : undefined;
}

/** The name in a Describe or a Close, whose first byte is a Target. */
export function readTargetName({ bytes, start, end }: Message): string | undefined {
  const from = start + HEADER_BYTES + 1;
  return from < end && stringEnd(bytes, from, end) === end - 1 ? byteString(bytes, from, end - 1) : undefined;
}

export const targetOf = ({ bytes, start }: Message): number => bytes[start + HEADER_BYTES];

export function readExecutePortal({ bytes, start, end }: Message): string | undefined {
  const nameEnd = stringEnd(bytes, start + HEADER_BYTES, end);
  return nameEnd >= 0 && nameEnd + 5 === end ? byteString(bytes, start + HEADER_BYTES, nameEnd) : undefined;
}

/** For an Execute that can be read. */
export const limitsRows = ({ bytes, end }: Message): boolean => int32(bytes, end - 4) > 0;

export const readFunctionOid = ({ bytes, start, end }: Message): number =>
  end - start >= HEADER_BYTES + 4 ? int32(bytes, start + HEADER_BYTES) : 0;

export function writeParse(outlet: Outlet, name: string, text: string, types: readonly number[] = NO_TYPES): void {
  outlet.begin(Frontend.Parse).cstring(name).cstring(text).uint16(types.length);
  for (const type of types) outlet.int32(type);
  outlet.end();
}

/** A Bind whose values and results are all text. */
export function writeBind(outlet: Outlet, portal: string, statement: string, values: readonly string[] = []): void {
  outlet.begin(Frontend.Bind).cstring(portal).cstring(statement).uint16(0).uint16(values.length);
  for (const value of values) outlet.int32(value.length).text(value);
  outlet.uint16(0).end();
}

export function writeExecute(outlet: Outlet, portal: string): void {
  outlet.begin(Frontend.Execute).cstring(portal).int32(0).end();
}

export function writeDescribe(outlet: Outlet, target: number, name: string): void {
  outlet.begin(Frontend.Describe).byte(target).cstring(name).end();
}

export function writeClose(outlet: Outlet, target: number, name: string): void {
  outlet.begin(Frontend.Close).byte(target).cstring(name).end();
}
