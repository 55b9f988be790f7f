import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { scratch } from './util.js';

/**
 * Installs a conda-forge package, such as `postgresql=14`, until this process ends, and returns its `bin` directory.
 * micromamba keeps the download. Others may enter the directory, because PostgreSQL does not run as root.
 */
export function fromCondaForge(spec) {
  const directory = scratch();
  fs.chmodSync(directory, 0o755);
  const prefix = path.join(directory, 'prefix');
  const args = ['create', '--yes', '--quiet', '--prefix', prefix, '--override-channels', '-c', 'conda-forge', spec];
  const { error, status, stdout, stderr } = spawnSync('micromamba', args, { encoding: 'utf8', timeout: 900_000 });
  if (error?.code === 'ENOENT') throw new Error(`this suite needs micromamba, to install ${spec} from conda-forge`);
  if (status !== 0) throw new Error(`micromamba could not install ${spec}:\n${error ?? stdout + stderr}`);
  return path.join(prefix, 'bin');
}
