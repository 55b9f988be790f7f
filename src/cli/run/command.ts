/** Runs the user's command so that signals reach all its processes, and none of them outlives it. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { causeOf } from '../../config/errors.js';

const HAS_GROUPS = process.platform !== 'win32';
const FORWARDED: readonly NodeJS.Signals[] = HAS_GROUPS
  ? ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT', 'SIGUSR1', 'SIGUSR2', 'SIGWINCH', 'SIGCONT']
  : ['SIGINT', 'SIGTERM'];
/** Between SIGTERM and SIGKILL, for processes that the command left running. */
const GRACE_SECONDS = 3;
const POLL_MS = 20;

/** Reads the group's id, and waits for its input to close. That happens even if bindguard dies by SIGKILL. */
const WATCHDOG = `read -r id || exit; read -r _; kill -TERM -"$id" && sleep ${GRACE_SECONDS} && kill -KILL -"$id"`;

export interface Ending {
  /** As a shell gives it: 127 if not found, 126 if it cannot be run, and 128 plus the number of a fatal signal. */
  readonly status: number;
  readonly started: boolean;
  /** What happened, to follow "the command". */
  readonly description: string;
}

/** The command and whatever it starts. */
class ProcessGroup {
  /** Undefined once the group is empty, since its id may then be given to another. */
  private leader: number | undefined;
  private readonly watchdog = HAS_GROUPS
    ? spawn('/bin/sh', ['-c', WATCHDOG], { detached: true, stdio: ['pipe', 'ignore', 'ignore'] })
    : undefined;

  constructor() {
    // Without a shell there is no watchdog, and the command runs all the same.
    this.watchdog?.on('error', () => {}).stdin.on('error', () => {});
  }

  follow(leader: number): void {
    this.leader = leader;
    this.watchdog?.stdin.write(`${leader}\n`);
  }

  /** Whether any process was there to get it. Signal 0 only asks that. */
  signal(signal: NodeJS.Signals | 0): boolean {
    try {
      if (this.leader !== undefined) process.kill(HAS_GROUPS ? -this.leader : this.leader, signal);
    } catch {
      this.leader = undefined;
    }
    return this.leader !== undefined;
  }

  async end(): Promise<void> {
    const deadline = performance.now() + GRACE_SECONDS * 1000;
    this.signal('SIGTERM');
    while (this.signal(0) && performance.now() < deadline) await sleep(POLL_MS);
    this.signal('SIGKILL');
    this.leader = undefined;
    if (this.watchdog?.pid !== undefined && this.watchdog.kill('SIGKILL')) await once(this.watchdog, 'exit');
  }
}

/** The handlers stay after the command has ended, so that a Ctrl-C that comes twice does not cost the report. */
function forwardSignals(group: ProcessGroup): void {
  for (const signal of FORWARDED) process.on(signal, () => group.signal(signal));
  if (!HAS_GROUPS) return;
  // Ctrl-Z. The kernel discards SIGTSTP for a group that has no terminal.
  process.on('SIGTSTP', () => {
    group.signal('SIGSTOP');
    process.kill(process.pid, 'SIGSTOP');
  });
}

function notStarted(name: string, error: unknown): Ending {
  return (error as NodeJS.ErrnoException).code === 'ENOENT'
    ? { status: 127, started: false, description: `${name} was not found` }
    : { status: 126, started: false, description: `${name} cannot be run: ${causeOf(error)}` };
}

/** `stdout` is the file descriptor that the command gets as its standard output. */
export async function runCommand(
  [name, ...args]: readonly string[],
  env: NodeJS.ProcessEnv,
  stdout: number,
): Promise<Ending> {
  const group = new ProcessGroup();
  forwardSignals(group);
  try {
    // In a group of its own, the command gets a Ctrl-C once, from us, and not from the terminal as well.
    const child = spawn(name, args, { env, stdio: [0, stdout, 2], detached: HAS_GROUPS });
    if (child.pid !== undefined) group.follow(child.pid);
    const [code, signal] = (await once(child, 'exit')) as [number, null] | [null, NodeJS.Signals];
    return signal === null
      ? { status: code, started: true, description: `exited with status ${code}` }
      : { status: 128 + constants.signals[signal], started: true, description: `was ended by ${signal}` };
  } catch (error) {
    return notStarted(name, error);
  } finally {
    await group.end();
  }
}
