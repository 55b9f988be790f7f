/** PostgreSQL's own limit. A pooler that reports the name itself may have none. */
const MAX_NAME_BYTES = 63;

/**
 * The connection's application_name, as the server reports it. Some drivers, such as pgJDBC 42.7.10, send it with a SET
 * and not at start-up. It is only displayed: a client can SET anything, so overrides go by the start-up packet.
 */
export class ApplicationName {
  private name: string;
  /** The server's spelling of the start-up name, which it cuts to 63 bytes and reduces to printable ASCII. */
  private firstReport: string | undefined = undefined;

  constructor(private readonly atStartup: string) {
    this.name = atStartup;
  }

  get current(): string {
    return this.name;
  }

  /** Takes the value of a ParameterStatus message. */
  report(value: string): void {
    this.firstReport ??= value;
    const unchanged = value === this.firstReport && this.atStartup !== '';
    this.name = unchanged ? this.atStartup : Buffer.from(value.slice(0, MAX_NAME_BYTES), 'latin1').toString();
  }
}
