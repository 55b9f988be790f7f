// The messages that scripted exchanges are made of.
import { msg } from '../support/messages.js';

const { frame, cstring, int16, int32 } = msg;

export const ready = (status = 'I') => frame('Z', status);
export const complete = (tag) => frame('C', cstring(tag));
export const error = (code, message = 'from the server', ...more) =>
  frame('E', ...['SERROR', 'VERROR', `C${code}`, `M${message}`, ...more, ''].map(cstring));
export const [parsed, bound, closed, noData] = ['1', '2', '3', 'n'].map((type) => frame(type));
export const columns = frame('T', int16(1), cstring('a'), Buffer.alloc(18));
export const row = frame('D', int16(1), int32(1), 'x');
export const noParameters = frame('t', int16(0));
export const ownCommand = (tag) => [parsed, bound, complete(tag), closed];
export const extended = (sql, values) => [msg.parse(sql), msg.bind(values), msg.execute(), msg.sync()];
const values = (...all) => frame('D', int16(all.length), ...all.flatMap((value) => [int32(value.length), value]));
export const answer = (...rows) => [parsed, bound, rows.map((row) => values(...row)), complete('SELECT 1'), closed];
/** The messages of a lookup outside a block, and the replies that say that nothing reads a statement's text. */
export const LOOKUP = 'PBEC' + 'PBEC' + 'S';
export const noTextReaders = [answer(['']), answer(['0', '', '1']), ready()];
