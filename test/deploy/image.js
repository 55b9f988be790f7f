// Builds the Dockerfile with buildah on a base made of this machine's own files, so that nothing is pulled.
import fs from 'node:fs';
import path from 'node:path';
import { launch } from '../support/proxy.js';
import { scratch } from '../support/util.js';
import { must, nodeLts } from './tools.js';

const which = (command) => fs.realpathSync(must('sh', ['-c', `command -v ${command}`]).trim());

/** Node, npm, and the few programs that the Dockerfile and the chart may count on. */
function makeBaseFiles() {
  const root = scratch();
  fs.chmodSync(root, 0o755);
  const copy = (from, to) => fs.cpSync(fs.realpathSync(from), path.join(root, to), { recursive: true });
  const node = nodeLts();
  const programs = {
    '/usr/bin/node': node,
    '/bin/sh': '/bin/sh',
    '/bin/sleep': which('sleep'),
    '/usr/bin/env': which('env'),
  };
  for (const [to, from] of Object.entries(programs)) {
    copy(from, to);
    for (const library of must('ldd', [from]).match(/\/\S+/g)) {
      copy(library, library.replace(path.dirname(node), '/usr/bin'));
    }
  }
  copy(path.join(which('npm'), '../..'), '/usr/lib/npm');
  fs.symlinkSync('../lib/npm/bin/npm-cli.js', path.join(root, 'usr/bin/npm'));
  if (process.env.NODE_EXTRA_CA_CERTS) copy(process.env.NODE_EXTRA_CA_CERTS, '/etc/authorities.pem');
  for (const directory of ['root', 'tmp', 'proc', 'dev']) fs.mkdirSync(path.join(root, directory));
  fs.chmodSync(path.join(root, 'tmp'), 0o1777);
  return root;
}

/** The built image's `config`, and the `root` of its files. Both go when this process ends. */
export function buildImage() {
  if (process.getuid?.() !== 0) throw new Error('the container suite needs Linux and root');
  const storage = scratch();
  const store = ['--storage-driver=vfs', `--root=${storage}/root`, `--runroot=${storage}/run`];
  const buildah = (...args) => must('buildah', [...store, ...args]).trim();

  const base = buildah('from', 'scratch');
  buildah('copy', base, makeBaseFiles(), '/');
  const env = [
    'PATH=/usr/bin:/bin',
    'HOME=/root',
    `npm_config_registry=${must('npm', ['config', 'get', 'registry']).trim()}`,
    ...(process.env.NODE_EXTRA_CA_CERTS ? ['NODE_EXTRA_CA_CERTS=/etc/authorities.pem'] : []),
  ];
  buildah('config', ...env.map((variable) => `--env=${variable}`), base);
  buildah('commit', '--rm', base, 'localhost/base');

  // OCI's image format has no HEALTHCHECK, and chroot isolation also works inside a CI container.
  const options = ['--format=docker', '--isolation=chroot', '--pull-never', '--build-arg=BASE=localhost/base'];
  buildah('build', ...options, '--tag=localhost/bindguard', '.');
  return {
    config: JSON.parse(buildah('inspect', '--type=image', 'localhost/bindguard')).Docker.config,
    root: buildah('mount', buildah('from', '--pull-never', 'localhost/bindguard')),
  };
}

/** Starts a command as a runtime would: as PID 1, with the image's user and variables, on a read-only root. */
export function startContainer({ config, root }, command, env = {}) {
  const enter = `
    root=$1 user=$2; shift 2
    mount --bind "$root" "$root"
    mount -o remount,bind,ro "$root"
    mount -t proc proc "$root/proc"
    mount --rbind /dev "$root/dev"
    exec chroot --userspec="$user" --groups= "$root" /usr/bin/env -i "$@"`;
  const variables = [...config.Env, ...Object.entries(env).map((pair) => pair.join('='))];
  const namespaces = ['--mount', '--pid', '--kill-child'];
  const started = launch('unshare', [
    ...namespaces,
    'sh',
    '-ec',
    enter,
    'sh',
    root,
    config.User,
    ...variables,
    ...command,
  ]);
  const { pid } = started.child;
  const signal = (name) => process.kill(parseInt(fs.readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8')), name);
  return { ...started, signal };
}
