import { spawn } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import processOnSpawn from 'process-on-spawn';
import { atExit, freePort, scratch, until } from './util.js';

export const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

// tap hooks into spawn to put its loader back into each child's NODE_OPTIONS. A proxy would then start slowly, and
// with flags that no user's has.
processOnSpawn.removeAllListeners();

/** The environment without the developer's own settings, or the test runner's loaders. */
export const cleanEnv = () =>
  Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^(BINDGUARD_|NODE_OPTIONS$|_?TAP)/.test(name)));

/** Starts a process that ends with this one. `exited` resolves with `{ code, signal, stdout, stderr }`. */
export function launch(command, args, { env, ...options } = {}) {
  const child = spawn(command, args, { stdio: ['ignore', 'pipe', 'pipe'], env: { ...cleanEnv(), ...env }, ...options });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'])
    child[name]?.setEncoding('utf8').on('data', (text) => (output[name] += text));
  atExit(() => child.kill('SIGKILL'));
  const exited = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => resolve({ code, signal, ...output }));
  });
  return { child, output, exited };
}

/** Runs `bindguard ...args` to its end. */
export const runCli = (args, options) =>
  launch(process.execPath, [CLI, ...args], { timeout: 120_000, killSignal: 'SIGKILL', ...options }).exited;

/** The samples in Prometheus's text format, as `{ name, labels, value }`. */
export function parseMetrics(text) {
  return [...text.matchAll(/^(\w+)(?:\{(.*)\})? (\S+)$/gm)].map(([, name, labels = '', value]) => ({
    name,
    labels: Object.fromEntries(
      [...labels.matchAll(/(\w+)="((?:[^"\\]|\\.)*)"/g)].map(([, label, quoted]) => [
        label,
        quoted.replace(/\\(.)/g, (_, escaped) => (escaped === 'n' ? '\n' : escaped)),
      ]),
    ),
    value: Number(value),
  }));
}

/**
 * Runs the built `bindguard serve` on free ports, and resolves once it is ready.
 *
 *     const proxy = await startProxy({ upstream: postgres.url, mode: 'block' });
 *     t.teardown(proxy.stop);
 *
 * @param {object} config the configuration file's content; `upstream` is required
 * @param {object} [options]
 * @param {Record<string, string>} [options.files] written beside the configuration file, which may name them
 * @param {string[]} [options.args] more flags
 * @param {string[]} [options.nodeArgs] flags for Node
 * @param {Record<string, string>} [options.env] more variables
 * @param {string} [options.cli] the script of another build
 */
export async function startProxy(config, { files, args = [], nodeArgs = [], env, cli = CLI } = {}) {
  if (!config.upstream) throw new Error('startProxy needs an upstream that the test started');
  const directory = scratch(files);
  const configFile = path.join(directory, 'bindguard.yaml');
  // Port 0 cannot clash with another test, but only the log tells which port it became.
  const announces = !config.log?.level?.match(/warn|error/) && config.log?.format !== 'pretty';
  const address = async () => `127.0.0.1:${announces ? 0 : await freePort()}`;
  let current = { listen: await address(), admin: await address(), ...config };
  fs.writeFileSync(configFile, JSON.stringify(current, null, 2));
  const command = [...nodeArgs, cli, 'serve', '--config', configFile, ...args];
  const { child, output, exited } = launch(process.execPath, command, { env });

  const running = () => child.exitCode === null && child.signalCode === null;
  const log = () => output.stdout + output.stderr;
  const records = () => (output.stdout.match(/^\{.*\}(?=\n)/gm) ?? []).map((line) => JSON.parse(line));
  const ready = await until(async () => {
    if (!running()) throw new Error(`the proxy did not start: ${await exited.then(log)}`);
    if (announces) return records().find((record) => record.event === 'ready');
    return fetch(`http://${current.admin}/readyz`).then(
      (response) => response.ok && current,
      () => false,
    );
  }, 'the proxy to start');
  const [port, adminPort] = [ready.listen, ready.admin].map((address) => Number(address.split(':').at(-1)));

  const get = (route, init) =>
    fetch(`http://127.0.0.1:${adminPort}${route}`, { signal: AbortSignal.timeout(60_000), ...init });
  const metrics = async () => (await get('/metrics')).text();

  /** The sum of the metric's series that carry all of `labels`. */
  const metric = async (name, labels = {}) =>
    parseMetrics(await metrics())
      .filter((sample) => sample.name === name)
      .filter((sample) => Object.entries(labels).every(([label, value]) => sample.labels[label] === value))
      .reduce((sum, sample) => sum + sample.value, 0);

  return {
    port,
    adminPort,
    child,
    directory,
    configFile,
    exited,
    get,
    metrics,
    metric,
    /** All output so far. It can lag behind a query's reply, so wait for a line with `until`. */
    log,
    /** The log's JSON lines, parsed. */
    records,

    /**
     * Sends SIGHUP, and resolves with whether the proxy took the file. An object replaces those top-level settings
     * (`undefined` removes one), and a string replaces the file.
     */
    async reload(change = {}) {
      const reloads = () => metric('bindguard_config_reloads_total');
      const before = await reloads();
      const next = typeof change === 'string' ? current : { ...current, ...change };
      fs.writeFileSync(configFile, typeof change === 'string' ? change : JSON.stringify(next, null, 2));
      child.kill('SIGHUP');
      await until(async () => (await reloads()) > before, 'the reload');
      const taken = (await metric('bindguard_config_last_reload_successful')) === 1;
      if (taken) current = next;
      return taken;
    },

    /** Ends the proxy at once. For a drain, send SIGTERM to `child` and await `exited`. */
    stop() {
      child.kill('SIGKILL');
      return exited;
    },
  };
}
