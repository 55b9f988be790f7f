/** Node fires a longer timer at once. */
const MAX_DELAY_MS = 2 ** 31 - 1;

/** A timer for one of the `timeouts` settings, where 0 means none. */
export function after(seconds: number, expire: () => void): NodeJS.Timeout | undefined {
  return seconds > 0 ? setTimeout(expire, Math.min(seconds * 1000, MAX_DELAY_MS)) : undefined;
}
