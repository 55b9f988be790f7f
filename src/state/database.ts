import { Socket } from 'node:net';
import { userInfo } from 'node:os';
import type { Client } from 'pg';
import { formatAddress } from '../config/address.js';
import { messageOf, UserError } from '../config/errors.js';
import type { StateDatabase } from '../config/state.js';
import { tlsOptionsFor } from '../config/upstream-tls.js';
import { allowsMethod, type AuthMethod } from '../config/upstream.js';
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
function socketFor({ host, hostaddr = host, port, socketPath }: StateDatabase): Socket {
  const socket = new Socket();
  const connect = socket.connect.bind(socket);
  socket.connect = () => connect(socketPath ? { path: socketPath } : { host: hostaddr, port, lookup: sharedLookup });
  return socket;
}

/**
 * `pg` has neither require_auth nor channel_binding=require, and answers whatever the server asks, in any order. So
 * each request is checked here. This must be called before `connect`, so that our listeners run before those of `pg`.
 */
function guardAuthentication({ connection }: Client, location: StateDatabase): void {
  let state: 'not-asked' | 'asked' | 'in-scram' = 'not-asked';
  const refuse = (reason: string) => {
    connection.emit('error', new Error(reason));
    // `pg` still handles the request, but can no longer send its answer.
    connection.stream.destroy();
  };
  const onRequest = (method: AuthMethod, offersBinding = false) => {
    if (state === 'in-scram') refuse('the server broke off the SCRAM exchange');
    else if (!allowsMethod(location, method))
      refuse(`the server chose the authentication method "${method}", which require_auth does not allow`);
    else if (location.channel_binding === 'require' && !offersBinding)
      refuse('the server offers no channel binding, which channel_binding=require needs');
    state = method === 'scram-sha-256' ? 'in-scram' : 'asked';
  };
  connection.on('authenticationCleartextPassword', () => onRequest('password'));
  connection.on('authenticationMD5Password', () => onRequest('md5'));
  connection.on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) =>
    onRequest('scram-sha-256', mechanisms.includes('SCRAM-SHA-256-PLUS')),
  );
  // `pg` fails the login if this message is out of turn, or if its signature is wrong.
  connection.on('authenticationSASLFinal', () => (state = 'asked'));
  // `pg` takes the first ReadyForQuery for the end of the login, with or without an AuthenticationOk.
  connection.once('readyForQuery', () => state !== 'asked' && onRequest('none'));
}

/**
 * `pg` throws from its socket's listener at a message that it cannot read, such as a request for GSS authentication.
 * That would end the process, so it is made an error of the connection.
 */
function catchUnreadableMessages(client: Client): void {
  const connection = client.connection as unknown as { attachListeners(stream: Socket): void };
  const attach = connection.attachListeners.bind(connection);
  connection.attachListeners = (stream) => {
    attach(stream);
    const parse = stream.listeners('data').at(-1) as (chunk: Buffer) => void;
    stream.off('data', parse).on('data', (chunk: Buffer) => {
      try {
        parse(chunk);
      } catch (error) {
        stream.destroy(new Error(`the server sent a message that is not supported (${messageOf(error)})`));
      }
    });
  };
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
      tlsOptionsFor(location);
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
      // The files are read for each connection, so that renewed certificates need no restart.
      ssl: encrypted && tlsOptionsFor(this.location),
      sslnegotiation: this.location.sslnegotiation,
      enableChannelBinding: this.location.channel_binding !== 'disable',
      connectionTimeoutMillis: connectSeconds * 1000,
      // For a server that cannot be heard any more, and so cannot report its own timeout.
      query_timeout: (STATEMENT_SECONDS + 2) * 1000,
    });
    guardAuthentication(client, this.location);
    catchUnreadableMessages(client);
    client.on('error', () => this.client === client && this.close());
    try {
      await client.connect();
    } catch (error) {
      client.connection.stream.destroy();
      throw error;
    }
    return client;
  }
}
