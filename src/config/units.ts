import { z } from 'zod';

type Units = Record<string, number>;

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const GiB = 1024 * MiB;

/** As in postgresql.conf, a kB is 1024 bytes. `Mi` is how Kubernetes writes it. */
const BYTES: Units = { b: 1, kb: KiB, ki: KiB, kib: KiB, mb: MiB, mi: MiB, mib: MiB, gb: GiB, gi: GiB, gib: GiB };
const SECONDS: Units = { ms: 0.001, s: 1, m: 60, min: 60, h: 3600, d: 86_400 };

/** JSON Schema patterns have no flag for letter case. */
const anyCase = (word: string) => word.replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`);

function quantity(units: Units, form: string, range: z.ZodNumber) {
  const pattern = new RegExp(`^(\\d+(?:\\.\\d+)?) ?(${Object.keys(units).map(anyCase).join('|')})?$`);
  const read = (value: number | string) => {
    if (typeof value === 'number') return value;
    const [, digits, unit] = pattern.exec(value)!;
    const amount = Number(digits) * (unit ? units[unit.toLowerCase()] : 1);
    return units === BYTES ? Math.round(amount) : amount;
  };
  return z
    .union([z.number().min(0, form), z.string().regex(pattern, form)], form)
    .transform(read)
    .pipe(range);
}

/** A number of bytes, or text such as `16MiB`. The output is bytes. */
export function size(max: number = 1024 * GiB): z.ZodType<number, number | string> {
  const range = `expected from 1 byte to ${max / GiB}GiB`;
  const bytes = z.int('expected a whole number of bytes').min(1, range).max(max, range);
  return quantity(BYTES, 'expected a size such as 10000, 64KiB or 16MiB', bytes);
}

/** A number of seconds, or text such as `500ms`. The output is seconds. Node's timers overflow after 24 days. */
export function duration(max: number = 24 * SECONDS.d): z.ZodType<number, number | string> {
  const seconds = z.number().max(max, `expected at most ${max / SECONDS.h}h`);
  return quantity(SECONDS, 'expected a duration such as 500ms, 30s or 5m', seconds);
}
