/** A server's messages. Strings are byte strings. */
import { byteString, int32, stringEnd } from './bytes.js';
import { readTypes } from './frontend.js';
import type { Message } from './inbox.js';
import type { Outlet } from './outlet.js';
import { Backend, HEADER_BYTES } from './types.js';

/** The fields of an ErrorResponse or a NoticeResponse, by their codes in PostgreSQL's manual. */
export type Fields = Readonly<Record<string, string | undefined>>;

/** The table's and the column's number, then the type, its size, its modifier and the format. */
const COLUMN_BYTES = 18;
const ORIGIN_BYTES = 6;
const FORMAT_BYTES = 2;

const stringsOf = ({ bytes, start, end }: Message) => byteString(bytes, start + HEADER_BYTES, end).split('\0');

export const readFields = (message: Message): Fields =>
  Object.fromEntries(stringsOf(message).flatMap((field) => (field ? [[field[0], field.slice(1)]] : [])));

/** The server closes the connection after it. */
export const isFatal = ({ V, S }: Fields): boolean => ['FATAL', 'PANIC'].includes(V ?? S ?? '');

export function writeFields(outlet: Outlet, type: number, fields: Fields): void {
  outlet.begin(type);
  for (const [code, value] of Object.entries(fields)) if (value !== undefined) outlet.text(code).cstring(value);
  outlet.byte(0).end();
}

export function readParameterStatus(message: Message): { name: string; value: string } {
  const [name, value = ''] = stringsOf(message);
  return { name, value };
}

export const readCommandTag = (message: Message): string => stringsOf(message)[0];

export const readParameterTypes = ({ bytes, start, end }: Message): readonly number[] =>
  readTypes(bytes, start + HEADER_BYTES + 2, end);

export function writeParameterTypes(outlet: Outlet, types: readonly number[]): void {
  outlet.begin(Backend.ParameterDescription).uint16(types.length);
  for (const type of types) outlet.int32(type);
  outlet.end();
}

/** The part of a RowDescription that the server keeps fixed for a prepared statement: names and types. Never empty. */
export function readRowType({ bytes, start, end }: Message): string {
  const parts = ['T'];
  for (let at = start + HEADER_BYTES + 2; at < end;) {
    const column = stringEnd(bytes, at, end) + 1;
    if (column === 0) break;
    parts.push(
      byteString(bytes, at, column),
      byteString(bytes, column + ORIGIN_BYTES, column + COLUMN_BYTES - FORMAT_BYTES),
    );
    at = column + COLUMN_BYTES;
  }
  return parts.join('');
}

/** The columns of a DataRow, with an empty string for a NULL. */
export function readValues({ bytes, start, end }: Message): string[] {
  const values: string[] = [];
  for (let at = start + HEADER_BYTES + 2; at + 4 <= end;) {
    const from = at + 4;
    at = Math.min(from + Math.max(int32(bytes, at), 0), end);
    values.push(byteString(bytes, from, at));
  }
  return values;
}
