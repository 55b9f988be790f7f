/** One Ctrl-C can arrive twice: from the terminal, and passed on by npm. */
const ECHO_MS = 1000;

/** `first` resolves on one of the signals, and `second` when the user insists. */
export function stopSignals(signals: NodeJS.Signals[] = ['SIGTERM', 'SIGINT']): {
  first: Promise<void>;
  second: Promise<void>;
} {
  const next = (notBefore: number) =>
    new Promise<void>((resolve) => {
      for (const signal of signals) process.on(signal, () => performance.now() >= notBefore && resolve());
    });
  const first = next(0);
  return { first, second: first.then(() => next(performance.now() + ECHO_MS)) };
}
