// A client program connects as the PG* variables say, then reads one scenario's name a line. For each it prints
// one line of JSON, which maps every step's name to `{ value }` or `{ error: { code, message, position, hint } }`.
// A step that is meant to fail has a name that starts with its SQLSTATE, or with "fails:".
import path from 'node:path';
import { createInterface } from 'node:readline';
import { launch } from '../../support/proxy.js';
import { built, here } from './install.js';

const classPath = [built('java', 'classes'), built('java', 'dependency', '*')].join(path.delimiter);
const java = (...args) => ['java', '-XX:TieredStopAtLevel=1', '-XX:+UseSerialGC', '-cp', classPath, ...args];
const node = (file) => [process.execPath, here('node', file)];
const nodeOrm = (file) => [process.execPath, here('node-orms', file)];
const python = (file, ...args) => [built('python', 'bin', 'python'), '-B', here('python', file), ...args];

const PROGRAMS = {
  Hibernate: java('clients.jpa.Application', 'hibernate'),
  EclipseLink: java('clients.jpa.Application', 'eclipselink'),
  pgJDBC: java('clients.jdbc.JdbcClient', 'preferQueryMode=extended'),
  'pgJDBC with autosave and rewritten batches': java(
    'clients.jdbc.JdbcClient',
    'autosave=always&reWriteBatchedInserts=true',
  ),
  'pgJDBC in simple mode': java('clients.jdbc.JdbcClient', 'preferQueryMode=simple'),
  'node-postgres': node('node-postgres.js'),
  'postgres.js': node('postgres-js.js'),
  'psycopg 3': python('psycopg3_client.py'),
  psycopg2: python('psycopg2_client.py'),
  asyncpg: python('asyncpg_client.py'),
  pgx: [built('pgx'), ''],
  SQLAlchemy: python('sqlalchemy_client.py', 'psycopg'),
  'SQLAlchemy on psycopg2': python('sqlalchemy_client.py', 'psycopg2'),
  Django: python('django_client.py'),
  'Django with server-side binding': python('django_client.py', 'server'),
  Prisma: nodeOrm('prisma.js'),
  Sequelize: nodeOrm('sequelize.js'),
  TypeORM: nodeOrm('typeorm.js'),
  Flowable: java('clients.flowable.Application'),
};

export function startProgram(name, env) {
  const [command, ...args] = PROGRAMS[name];
  const { child, exited } = launch(command, args, { env, stdio: 'pipe', timeout: 600_000, killSignal: 'SIGKILL' });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  // A program that died is reported below, with its own output.
  child.stdin.on('error', () => {});
  return {
    async run(scenario) {
      child.stdin.write(`${scenario}\n`);
      const { value, done } = await lines.next();
      if (done) throw new Error(`${name} ended in "${scenario}":\n${(await exited).stderr.slice(-4000)}`);
      return JSON.parse(value);
    },
    async stop() {
      child.stdin.end();
      const { code, stderr } = await exited;
      if (code !== 0) throw new Error(`${name} did not end cleanly:\n${stderr.slice(-4000)}`);
    },
  };
}
