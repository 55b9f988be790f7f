import { type Logger, pino } from 'pino';
import type { Config } from '../config/schema.js';
import type { LogSink } from './log-sink.js';
import { printable } from '../printable.js';

const COLOURS: Record<string, number | undefined> = { debug: 90, info: 32, warn: 33, error: 31, fatal: 31 };

/** One line for a person: time, level, message, then the fields. */
function pretty(json: string, colour: boolean): string {
  const { time, level, msg = '', ...fields } = JSON.parse(json) as Record<string, string>;
  const details = Object.entries(fields)
    .filter(([name]) => name !== 'pid' && name !== 'event')
    .map(
      ([name, value]) =>
        ` ${name}=${typeof value === 'string' && /^[\w.:/-]+$/.test(value) ? value : JSON.stringify(value)}`,
    );
  const paint = (code: number | undefined, text: string) =>
    colour && text ? `\x1b[${code}m${printable(text)}\x1b[0m` : printable(text);
  const clock = new Date(time).toTimeString().slice(0, 8);
  return `${paint(90, clock)} ${paint(COLOURS[level], level.toUpperCase().padEnd(5))} ${printable(String(msg))}${paint(36, details.join(''))}`;
}

export function createLogger(
  settings: Config['log'],
  sink: Pick<LogSink, 'write'>,
  terminal: boolean = process.stdout.isTTY === true,
): Logger {
  const readable = settings.format === 'pretty' || (settings.format === 'auto' && terminal);
  const colour = terminal && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return pino(
    {
      level: settings.level,
      base: { pid: process.pid },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    { write: (json) => sink.write(`${readable ? pretty(json, colour) : printable(json.trimEnd())}\n`) },
  );
}
