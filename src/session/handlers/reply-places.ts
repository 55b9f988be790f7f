/** Which replies the server may give to which request, from "Message Flow" in PostgreSQL's manual. */
import { Backend, Frontend } from '../../protocol/types.js';

export const enum ReplyPlace {
  Impossible,
  Middle,
  Last,
}

const PLACES: Uint8Array[] = [];
function allow(request: number, middle: readonly number[], last: readonly number[]): void {
  const places = (PLACES[request] = new Uint8Array(256));
  for (const reply of middle) places[reply] = ReplyPlace.Middle;
  for (const reply of last) places[reply] = ReplyPlace.Last;
}
const ROWS = [
  Backend.DataRow,
  Backend.CopyInResponse,
  Backend.CopyOutResponse,
  Backend.CopyBothResponse,
  Backend.CopyData,
  Backend.CopyDone,
];
const COMPLETIONS = [Backend.CommandComplete, Backend.EmptyQueryResponse];
allow(Frontend.Parse, [], [Backend.ParseComplete]);
allow(Frontend.Bind, [], [Backend.BindComplete]);
allow(Frontend.Close, [], [Backend.CloseComplete]);
allow(Frontend.Describe, [Backend.ParameterDescription], [Backend.RowDescription, Backend.NoData]);
allow(Frontend.Execute, ROWS, [...COMPLETIONS, Backend.PortalSuspended]);
allow(Frontend.Query, [Backend.RowDescription, ...ROWS, ...COMPLETIONS], [Backend.ReadyForQuery]);
allow(Frontend.FunctionCall, [Backend.FunctionCallResponse], [Backend.ReadyForQuery]);
allow(Frontend.Sync, [Backend.BackendKeyData], [Backend.ReadyForQuery]);

export const placeOf = (reply: number, request: number): ReplyPlace => PLACES[request][reply];
