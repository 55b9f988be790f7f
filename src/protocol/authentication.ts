/** The messages between a StartupMessage and AuthenticationOk. Each function takes or gives a whole message. */
import { HEADER_BYTES } from './types.js';

export const AuthenticationType = {
  Request: 0x52,
  /** PasswordMessage, SASLInitialResponse, SASLResponse and GSSResponse share one type byte. */
  Response: 0x70,
  ErrorResponse: 0x45,
  NoticeResponse: 0x4e,
  NegotiateProtocolVersion: 0x76,
  Terminate: 0x58,
} as const;

export const AuthenticationCode = {
  Ok: 0,
  CleartextPassword: 3,
  MD5Password: 5,
  GSS: 7,
  SSPI: 9,
  SASL: 10,
  SASLContinue: 11,
  SASLFinal: 12,
} as const;

export const SCRAM = 'SCRAM-SHA-256';
export const SCRAM_PLUS = 'SCRAM-SHA-256-PLUS';

function int32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
}

function message(type: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.of(type), int32(body.length + 4), body]);
}

const cstrings = (texts: readonly string[]) => Buffer.from(texts.map((text) => `${text}\0`).join(''));

export const requestCode = (request: Buffer): number => request.readInt32BE(HEADER_BYTES);
export const requestData = (request: Buffer): Buffer => request.subarray(HEADER_BYTES + 4);
export const saslMechanisms = (request: Buffer): string[] =>
  requestData(request).toString('latin1').split('\0').filter(Boolean);

export const CLEARTEXT_PASSWORD_REQUEST = message(
  AuthenticationType.Request,
  int32(AuthenticationCode.CleartextPassword),
);

export const saslRequest = (mechanisms: readonly string[]): Buffer =>
  message(AuthenticationType.Request, int32(AuthenticationCode.SASL), cstrings([...mechanisms, '']));

export const passwordMessage = (password: Buffer): Buffer =>
  message(AuthenticationType.Response, password, Buffer.of(0));

export const saslInitialResponse = (mechanism: string, data: string): Buffer =>
  message(AuthenticationType.Response, cstrings([mechanism]), int32(data.length), Buffer.from(data, 'latin1'));

export const saslResponse = (data: string): Buffer => message(AuthenticationType.Response, Buffer.from(data, 'latin1'));

/** Undefined unless the message holds exactly one terminated string. */
export function readPassword(response: Buffer): Buffer | undefined {
  return response.indexOf(0, HEADER_BYTES) === response.length - 1 ? response.subarray(HEADER_BYTES, -1) : undefined;
}

/**
 * What a SASLInitialResponse says of channel binding (RFC 5802): `p` the client uses it, `y` the client could but
 * believes that the server cannot, `n` the client does not.
 */
export function channelBindingFlag(response: Buffer): string {
  const data = response.indexOf(0, HEADER_BYTES) + 1 + 4;
  return response.toString('latin1', data, data + 1);
}

/** The SQLSTATE of an ErrorResponse. */
export function errorCode(response: Buffer): string | undefined {
  const fields = response.toString('latin1', HEADER_BYTES).split('\0');
  return fields.find((field) => field.startsWith('C'))?.slice(1);
}

export function fatalResponse(code: string, text: string, hint?: string): Buffer {
  const fields = ['SFATAL', 'VFATAL', `C${code}`, `M${text}`, ...(hint ? [`H${hint}`] : []), ''];
  return message(AuthenticationType.ErrorResponse, cstrings(fields.map((field) => field.replaceAll('\0', ''))));
}
