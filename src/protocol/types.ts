/** A type byte and a length word. */
export const HEADER_BYTES = 5;

/** The type bytes of what a client sends once it is authenticated. */
export const Frontend = {
  Bind: 0x42,
  Close: 0x43,
  Describe: 0x44,
  Execute: 0x45,
  FunctionCall: 0x46,
  Flush: 0x48,
  Parse: 0x50,
  Query: 0x51,
  Sync: 0x53,
  Terminate: 0x58,
  CopyDone: 0x63,
  CopyData: 0x64,
  CopyFail: 0x66,
} as const;

/** The type bytes of what a server sends after AuthenticationOk. */
export const Backend = {
  ParseComplete: 0x31,
  BindComplete: 0x32,
  CloseComplete: 0x33,
  NotificationResponse: 0x41,
  CommandComplete: 0x43,
  DataRow: 0x44,
  ErrorResponse: 0x45,
  CopyInResponse: 0x47,
  CopyOutResponse: 0x48,
  EmptyQueryResponse: 0x49,
  BackendKeyData: 0x4b,
  NoticeResponse: 0x4e,
  ParameterStatus: 0x53,
  RowDescription: 0x54,
  FunctionCallResponse: 0x56,
  CopyBothResponse: 0x57,
  ReadyForQuery: 0x5a,
  CopyDone: 0x63,
  CopyData: 0x64,
  NoData: 0x6e,
  PortalSuspended: 0x73,
  ParameterDescription: 0x74,
} as const;

/** What a Describe or a Close is about. */
export const Target = { Portal: 0x50, Statement: 0x53 } as const;

/** The status in a ReadyForQuery. */
export const Status = { Idle: 0x49, InBlock: 0x54, Failed: 0x45 } as const;

/** The built-in types that bindguard has to know. */
export const Oid = { Bool: 16, Bytea: 17, Int8: 20, Int4: 23, Unknown: 705, Interval: 1186, Numeric: 1700 } as const;

/** The peer has broken the protocol. The message holds nothing that the peer wrote. */
export class ProtocolViolation extends Error {
  constructor(
    readonly side: 'client' | 'server',
    message: string,
  ) {
    super(message);
  }
}

export const hex = (type: number): string => `0x${type.toString(16).padStart(2, '0')}`;

/** The SQLSTATE of both a cancel and a statement timeout. */
export const QUERY_CANCELED = '57014';
