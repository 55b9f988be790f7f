/** A timer for one of the `timeouts` settings, where 0 means none. */
export function after(seconds: number, expire: () => void): NodeJS.Timeout | undefined {
  return seconds > 0 ? setTimeout(expire, seconds * 1000) : undefined;
}
