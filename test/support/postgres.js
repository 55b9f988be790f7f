import pg from 'pg';
import { Cluster } from '../../dist/demo/cluster.js';

/**
 * Starts the embedded PostgreSQL, or the one in $PG_BIN. The superuser is `postgres`, trusted unless `hba` says
 * otherwise. The server and its files go when this process ends, or earlier with `destroy`.
 *
 * @param {object} [options]
 * @param {Record<string, string | number | boolean>} [options.settings] for postgresql.conf
 * @param {string | string[]} [options.hba] pg_hba.conf; the Unix socket stays trusted for `postgres`, which `query` uses
 * @param {{ cert: string, key: string }} [options.tls] PEM text, as `makeCertificate` returns it
 * @param {string} [options.clientCa] PEM text of the authority whose client certificates the server trusts
 * @param {string} [options.setup] SQL to run in the database `postgres`
 */
export async function startPostgres({
  settings = {},
  hba,
  tls,
  clientCa,
  setup,
  bin = process.env.PG_BIN || undefined,
} = {}) {
  const cluster = new Cluster({
    bin,
    settings: {
      autovacuum: 'off',
      jit: 'off',
      timezone: 'UTC',
      shared_buffers: '32MB',
      ssl: !!tls,
      ...(clientCa && { ssl_ca_file: 'clients.crt' }),
      ...settings,
    },
    files: {
      ...(hba && { 'pg_hba.conf': ['local all postgres trust', hba, ''].flat().join('\n') }),
      ...(tls && { 'server.crt': tls.cert, 'server.key': tls.key }),
      ...(clientCa && { 'clients.crt': clientCa }),
    },
  });
  await cluster.create();
  const { port, directory } = cluster;

  /** Runs SQL as the superuser on a connection of its own, and resolves with the last statement's rows. */
  async function query(sql, { database = 'postgres', values } = {}) {
    const client = new pg.Client({ host: directory, port, user: 'postgres', database, ssl: false });
    await client.connect();
    try {
      return [await client.query(sql, values)].flat().at(-1).rows;
    } finally {
      await client.end();
    }
  }

  let databases = 0;
  if (setup) await query(setup);
  return {
    port,
    url: `postgres://127.0.0.1:${port}`,
    socketDirectory: directory,
    /** The major version, such as 18. */
    version: Math.floor((await query('SHOW server_version_num'))[0].server_version_num / 10_000),
    query,
    /** Makes a database, runs `sql` in it, and resolves with its name. `options` goes after CREATE DATABASE. */
    async createDatabase(sql = '', options = '') {
      const database = `test_${++databases}`;
      await query(`CREATE DATABASE ${database} ${options}`);
      if (sql) await query(sql, { database });
      return database;
    },
    /** `mode` is 'fast' or 'immediate'. `start` brings the server back on the same port with the same data. */
    stop: (mode) => cluster.stop(mode),
    start: () => cluster.start(),
    log: () => cluster.log(),
    destroy: cluster.destroy,
  };
}
