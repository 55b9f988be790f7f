import { Socket } from 'node:net';
import { userInfo } from 'node:os';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import type { Client } from 'pg';
import { formatAddress } from '../config/address.js';
import { messageOf, UserError } from '../config/errors.js';
import { readText } from '../config/read-text.js';
import type { StateDatabase } from '../config/state.js';
import { sharedLookup } from '../shared-lookup.js';

const STATEMENT_SECONDS = 10;
/** A replica that stops in the middle of a transaction holds its locks for this long at most. */
const IDLE_SECONDS = 30;
const REJECTED_BY_HBA = '28000';

export type Query = <Row = unknown>(sql: string, values?: unknown[]) => Promise<Row[]>;

/** `pg` gives this error no code. */
const offersNoTls = (error: unknown) => messageOf(error).includes('does not support SSL');

/** Whether libpq would go on to the other kind of encryption, under `allow` or `prefer`. */
function isWorthSecondTry(error: unknown): boolean {
  const { code = '' } = error as NodeJS.ErrnoException;
  return offersNoTls(error) || code === REJECTED_BY_HBA || /SSL|TLS|CERT|SIGNATURE/.test(code);
}

/**
 * `pg` cannot be given a look-up function. Without ours, each attempt would leave one more look-up waiting for a slow
 * resolver, and those for the upstream would queue behind them.
 */
function socketFor({ host, port, socketPath }: StateDatabase): Socket {
  const socket = new Socket();
  const connect = socket.connect.bind(socket);
  socket.connect = () => connect(socketPath ? { path: socketPath } : { host, port, lookup: sharedLookup });
  return socket;
}

/** One connection to the state database. It is opened when needed, and dropped after any error. */
export class Database {
  readonly name: string;
  private client: Client | undefined;

  /** Throws a UserError if a certificate file cannot be read. */
  constructor(private readonly location: StateDatabase) {
    const { socketPath, host, database = '' } = location;
    this.name = `postgres://${socketPath ? host : formatAddress(location)}/${database}`;
    try {
      this.tlsOptions();
    } catch (error) {
      throw new UserError(`state: ${messageOf(error)}`);
    }
  }

  /** Commits unless `work` throws. The time limits are local to the transaction, so that they pass through a pooler. */
  async transaction<T>(
    isolation: 'READ COMMITTED' | 'REPEATABLE READ',
    work: (query: Query) => Promise<T>,
  ): Promise<T> {
    try {
      const client = (this.client ??= await this.connect());
      await client.query(`BEGIN ISOLATION LEVEL ${isolation};
        SET LOCAL statement_timeout = '${STATEMENT_SECONDS}s';
        SET LOCAL idle_in_transaction_session_timeout = '${IDLE_SECONDS}s'`);
      const result = await work(async (sql, values) => (await client.query(sql, values)).rows as never[]);
      await client.query('COMMIT');
      return result;
    } catch (error) {
      this.close();
      // eslint-disable-next-line preserve-caught-error -- the cause could hold the password
      throw new Error(this.describe(error));
    }
  }

  close(): void {
    const { client } = this;
    this.client = undefined;
    void client?.end().catch(() => {});
    // `end` waits for the server to close, which one that is unreachable never does.
    setTimeout(() => client?.connection.stream.destroy(), 1000).unref();
  }

  private describe(error: unknown): string {
    // A name with several addresses fails with one error for each, and no message of its own.
    const errors: unknown[] = error instanceof AggregateError ? error.errors : [error];
    const text = errors.map(messageOf).join('; ');
    const { password } = this.location;
    return password ? text.replaceAll(password, '***') : text;
  }

  /** `pg` has no `allow` or `prefer`, and reads `require` as `verify-full`, so the modes of libpq are applied here. */
  private async connect(): Promise<Client> {
    const { sslmode } = this.location;
    const encrypted = sslmode !== 'disable' && sslmode !== 'allow';
    try {
      return await this.connectOnce(encrypted);
    } catch (first) {
      if ((sslmode !== 'allow' && sslmode !== 'prefer') || !isWorthSecondTry(first)) throw first;
      return this.connectOnce(!encrypted).catch((second: unknown) => {
        throw offersNoTls(second) ? first : second;
      });
    }
  }

  private async connectOnce(encrypted: boolean): Promise<Client> {
    const { default: pg } = await import('pg');
    const { host, port, user, password, database, options, applicationName, connectSeconds } = this.location;
    const client = new pg.Client({
      ...{ host, port, database, options },
      user: user ?? (process.env.PGUSER || userInfo().username),
      password: () => {
        const known = password ?? process.env.PGPASSWORD;
        if (!known) throw new Error('the server asks for a password; put it in the URL or in PGPASSWORD');
        return known;
      },
      stream: () => socketFor(this.location),
      application_name: applicationName,
      ssl: encrypted && this.tlsOptions(),
      enableChannelBinding: true,
      connectionTimeoutMillis: connectSeconds * 1000,
      // For a server that cannot be heard any more, and so cannot report its own timeout.
      query_timeout: (STATEMENT_SECONDS + 2) * 1000,
    });
    client.on('error', () => this.client === client && this.close());
    try {
      await client.connect();
    } catch (error) {
      client.connection.stream.destroy();
      throw error;
    }
    return client;
  }

  /** The files are read for each connection, so that renewed certificates need no restart. */
  private tlsOptions(): ConnectionOptions {
    const { sslmode, sslrootcert, sslcert, sslkey } = this.location;
    const [ca, cert, key] = [sslrootcert, sslcert, sslkey].map((file) => file && readText(file));
    return {
      ...{ ca, cert, key },
      rejectUnauthorized: sslmode === 'verify-full' || ca !== undefined,
      checkServerIdentity: sslmode === 'verify-full' ? checkServerIdentity : () => undefined,
    };
  }
}
