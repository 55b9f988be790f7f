import { type ChildProcess, execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { UserError } from '../config/errors.js';
import { embeddedBin, reachableByOthers, runnableBin } from './binaries.js';

export interface ClusterOptions {
  /** The directory with initdb and pg_ctl. The default is the embedded build. */
  bin?: string;
  /** Lines for postgresql.conf. */
  settings?: Record<string, string | number | boolean>;
  /** Files for the data directory, such as pg_hba.conf or server.key. */
  files?: Record<string, string>;
  /** Statements to run in the database `postgres` before the server starts, one a line. */
  setup?: string[];
}

export async function freePort(): Promise<number> {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as net.AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** PostgreSQL refuses to run as root. */
export function unprivilegedUser(): { uid: number; gid: number } | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag: string) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' })) | 0;
  return { uid: id('-u'), gid: id('-g') };
}

/** Waits for its input to close, which happens however the parent ends, SIGKILL included. */
const JANITOR = 'read -r _; "$1" stop -D "$2/data" -m immediate; rm -rf "$2"';

/** A throwaway PostgreSQL on loopback, with the superuser `postgres`. It never outlives this process. */
export class Cluster {
  port = 0;
  /** Holds the data directory, the log and the Unix socket. */
  readonly directory: string;
  private readonly data: string;
  private readonly user = unprivilegedUser();
  private readonly bin: string;
  private readonly janitor?: ChildProcess;
  private busy?: ChildProcess;

  /** Makes the directory; `create` fills it. */
  constructor(private readonly options: ClusterOptions = {}) {
    const bin = path.resolve(options.bin ?? embeddedBin());
    const parent = this.user && !reachableByOthers(os.tmpdir()) ? '/tmp' : os.tmpdir();
    this.directory = fs.mkdtempSync(path.join(parent, 'bindguard-pg-'));
    this.data = path.join(this.directory, 'data');
    this.bin = bin;
    process.on('exit', this.destroy);
    this.bin = runnableBin(bin, this.directory, this.user !== undefined);
    if (this.user) fs.chownSync(this.directory, this.user.uid, this.user.gid);
    if (process.platform === 'win32') return;
    const args = ['-c', JANITOR, 'sh', path.join(this.bin, 'pg_ctl'), this.directory];
    this.janitor = spawn('/bin/sh', args, { ...this.spawnOptions(), stdio: ['pipe', 'ignore', 'ignore'] });
    this.janitor.unref();
    (this.janitor.stdin as net.Socket).unref();
  }

  /** Initializes the cluster and starts it on a free port. */
  async create(): Promise<void> {
    const { settings, files = {}, setup = [] } = this.options;
    await this.run('initdb', ['-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--locale=C', '--no-sync']);
    for (const [name, text] of Object.entries(files)) {
      const file = path.join(this.data, name);
      fs.writeFileSync(file, text, { mode: 0o600 });
      if (this.user) fs.chownSync(file, this.user.uid, this.user.gid);
    }
    this.configure({
      listen_addresses: '127.0.0.1',
      // A socket's path is limited to about 100 bytes.
      unix_socket_directories: this.directory.length < 80 ? this.directory : '',
      // The segments then lie in the data directory, and go with it.
      dynamic_shared_memory_type: process.platform === 'win32' ? 'windows' : 'mmap',
      fsync: 'off',
      ...settings,
    });
    if (setup.length > 0) {
      await this.run('postgres', ['--single', '-c', 'exit_on_error=on', 'postgres'], `${setup.join('\n')}\n`);
    }
    // Another process can take a free port before the server binds it.
    for (let attempt = 1; ; attempt++) {
      this.port = Number(settings?.port ?? (await freePort()));
      this.configure({ port: this.port });
      try {
        return await this.start();
      } catch (error) {
        if (attempt === 3 || !this.log().includes('could not bind')) throw error;
      }
    }
  }

  async start(): Promise<void> {
    await this.run('pg_ctl', ['start', '-w', '-t', '120', '-l', path.join(this.directory, 'log')]);
  }

  /** Keeps the data, so that `start` brings the server back on the same port. */
  async stop(mode: 'fast' | 'immediate' = 'fast'): Promise<void> {
    if (fs.existsSync(path.join(this.data, 'postmaster.pid'))) await this.run('pg_ctl', ['stop', '-w', '-m', mode]);
  }

  log(): string {
    const file = path.join(this.directory, 'log');
    return fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : '';
  }

  /** Ends the server and deletes everything. Synchronous, so that it can run as the process exits. */
  readonly destroy = (): void => {
    process.off('exit', this.destroy);
    this.busy?.kill();
    if (!fs.existsSync(this.directory)) return;
    const args = ['stop', '-m', 'immediate'];
    spawnSync(path.join(this.bin, 'pg_ctl'), args, { ...this.spawnOptions(), stdio: 'ignore' });
    fs.rmSync(this.directory, { recursive: true, force: true, maxRetries: 10 });
    this.janitor?.kill();
  };

  private configure(settings: NonNullable<ClusterOptions['settings']>): void {
    const lines = Object.entries(settings).map(
      ([name, value]) => `${name} = '${String(value).replace(/['\\]/g, '$&$&')}'\n`,
    );
    fs.appendFileSync(path.join(this.data, 'postgresql.conf'), lines.join(''));
  }

  /** Detached, so that Ctrl-C reaches only this process; and deaf to the user's own PGPORT, PGDATA and locale. */
  private spawnOptions() {
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('PG'));
    const env = { ...Object.fromEntries(inherited), LC_ALL: 'C', PGDATA: this.data };
    return { ...this.user, cwd: this.directory, env, detached: process.platform !== 'win32' };
  }

  private async run(tool: string, args: string[], input = ''): Promise<void> {
    const command = path.join(this.bin, tool);
    const outputFile = path.join(this.directory, 'output');
    const output = fs.openSync(outputFile, 'w');
    const child = spawn(command, args, {
      ...this.spawnOptions(),
      stdio: ['pipe', output, output],
    });
    fs.closeSync(output);
    this.busy = child;
    // A tool that ends early is reported by its exit code, not by the broken pipe.
    child.stdin?.on('error', () => {}).end(input);
    const [code] = (await once(child, 'exit').catch((error: Error) => {
      throw new UserError(`cannot run ${command}: ${error.message}`);
    })) as [number | null];
    this.busy = undefined;
    if (code !== 0) {
      throw new UserError(`${tool} failed:\n${fs.readFileSync(outputFile, 'utf8')}${this.log().slice(-2000)}`);
    }
  }
}
