// The outside tools of these suites. What Go and pip install is kept in ~/.cache/bindguard.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { fromCondaForge } from '../support/conda.js';
import { cleanEnv } from '../support/proxy.js';

const HELM = 'v4.3.2';
const COMPOSE_GO = 'v2.16.2';
const KUBERNETES_VALIDATE = '1.37.0';
const NODE_LTS = 24;

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const readFile = (file) => fs.readFileSync(path.join(ROOT, file), 'utf8');

/** Runs a command to its end, in the checkout's root. `output` is both streams. */
export function run(command, args, { env, ...options } = {}) {
  const { error, status, stdout, stderr } = spawnSync(command, args, {
    cwd: ROOT,
    encoding: 'utf8',
    timeout: 1800_000,
    maxBuffer: 2 ** 26,
    env: { ...cleanEnv(), ...env },
    ...options,
  });
  if (error?.code === 'ENOENT') throw new Error(`this suite needs ${command}: see docs/contributing/testing.md`);
  if (error) throw error;
  return { status, stdout, output: `${stdout}${stderr}` };
}

/** The standard output of a command that has to succeed. */
export function must(command, args, options) {
  const { status, stdout, output } = run(command, args, options);
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} exited with ${status}:\n${output}`);
  return stdout;
}

/** `file` must be the last thing that `install` makes, so that an interrupted installation is done again. */
function cached(name, file, install) {
  const directory = path.join(process.env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache'), 'bindguard', name);
  if (!fs.existsSync(path.join(directory, file))) {
    console.error(`# installing ${name} in ${directory}`);
    fs.mkdirSync(directory, { recursive: true });
    install(directory);
  }
  return path.join(directory, file);
}

const goCommand = (name, module, version) =>
  cached(`${name}-${version}`, path.basename(module), (GOBIN) =>
    must('go', ['install', `${module}@${version}`], { cwd: GOBIN, env: { GOBIN, CGO_ENABLED: '0' } }),
  );

export const helm = () => process.env.HELM || goCommand('helm', 'helm.sh/helm/v4/cmd/helm', HELM);

/** The loader that Docker Compose uses, which needs no engine. */
export const composeLoader = () => goCommand('compose-go', 'github.com/compose-spec/compose-go/v2/cmd', COMPOSE_GO);

export const kubernetesValidate = () =>
  cached(`kubernetes-validate-${KUBERNETES_VALIDATE}`, 'bin/kubernetes-validate', (directory) => {
    must('python3', ['-m', 'venv', directory]);
    must(path.join(directory, 'bin/pip'), ['install', `kubernetes-validate==${KUBERNETES_VALIDATE}`]);
  });

/** The binary of the Node line that the Dockerfile names. Its libraries are in `../lib`. */
export const nodeLts = () => path.join(fromCondaForge(`nodejs=${NODE_LTS}`), 'node');
