import { UserError } from '../config/errors.js';
import { printable } from '../printable.js';

/** Resolves once the text is written, so that the process may exit. A reader such as `head` may leave early. */
export function print(stream: NodeJS.WriteStream, text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const ignore = () => {};
    stream.once('error', ignore).write(text, (error?: NodeJS.ErrnoException | null) => {
      if (!error) stream.off('error', ignore);
      if (!error || error.code === 'EPIPE') resolve();
      else reject(new UserError(`cannot write the output: ${error.message}`));
    });
  });
}

export const hasColors = (stream: NodeJS.WriteStream): boolean => stream.isTTY && stream.hasColors();

/** A message of bindguard's own, on standard error. If that cannot be written, there is nowhere to say so. */
export const say = (message: string): Promise<void> =>
  print(process.stderr, `bindguard: ${message.split('\n').map(printable).join('\n')}\n`).catch(() => {});

/** Anything but a user's mistake is a fault of ours, and its stack is worth reporting. */
export const sayError = (error: unknown): Promise<void> =>
  say(error instanceof UserError ? error.message : ((error as Error).stack ?? String(error)));
