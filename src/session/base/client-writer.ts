import { type Fields, writeFields, writeParameterTypes } from '../../protocol/backend.js';
import { copyOf, type Message } from '../../protocol/inbox.js';
import type { Outlet } from '../../protocol/outlet.js';
import { Backend } from '../../protocol/types.js';
import { encode } from '../../sql/dialect.js';
import type { ServerSettings } from './settings.js';

/** Writes every message that the session makes for the client, or passes on later than the server sent it. */
export class ClientWriter {
  /** A reply that the client gets only if no error comes first. */
  private held: Buffer | undefined = undefined;

  constructor(
    private readonly outlet: Outlet,
    private readonly settings: ServerSettings,
  ) {}

  /** Our texts may quote a name from the statement, and the client reads them in its own encoding. */
  encode(text: string): string {
    return this.settings.dialect.encoding === 'UTF8' ? encode(text) : text.replace(/[^\0-\x7f]/gu, '?');
  }

  /** The fields of an error or a warning of our own. */
  fields(severity: 'FATAL' | 'ERROR' | 'WARNING', code: string, message: string): Fields {
    return { S: severity, V: severity, C: code, M: this.encode(message) };
  }

  error(fields: Fields): void {
    writeFields(this.outlet, Backend.ErrorResponse, fields);
  }

  notice(fields: Fields): void {
    writeFields(this.outlet, Backend.NoticeResponse, fields);
  }

  parameterDescription(types: readonly number[]): void {
    writeParameterTypes(this.outlet, types);
  }

  /** Sends a reply that has no body. */
  reply(type: typeof Backend.ParseComplete | typeof Backend.BindComplete | typeof Backend.NoData): void {
    this.outlet.begin(type).end();
  }

  /** Sends a copy that was made of one of the server's messages. */
  pass(message: Buffer): void {
    this.outlet.pass(message);
  }

  get holdsReply(): boolean {
    return this.held !== undefined;
  }

  hold(message: Message): void {
    this.releaseHeld();
    this.held = copyOf(message);
  }

  releaseHeld(): void {
    if (this.held) this.outlet.pass(this.held);
    this.held = undefined;
  }

  dropHeld(): void {
    this.held = undefined;
  }
}
