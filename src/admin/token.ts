import { UserError } from '../config/errors.js';
import { readText } from '../config/read-text.js';

const MAX_FILE_BYTES = 4096;

/** The token itself, or else the content of its file. */
export function readToken(token: string | undefined, file: string | undefined): string | undefined {
  const text = (file === undefined ? token : readText(file, MAX_FILE_BYTES))?.trim();
  const origin = file ?? 'admin_token';
  if (text === '') throw new UserError(`${origin}: the token is empty`);
  if (text && /\p{Cc}/u.test(text)) throw new UserError(`${origin}: a token is one line, without control characters`);
  return text;
}
