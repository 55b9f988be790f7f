import { setFlagsFromString } from 'node:v8';

/** V8's defaults suit a program that may take all of a machine's memory. A proxy in a container is killed for that. */
const FLAGS = [
  // To optimise the one huge function of the parser's grammar, Node 24 takes over 500 MiB for a moment. That would save
  // only 7 µs of a parse, so WebAssembly stays at the baseline compiler.
  '--no-wasm-tier-up',
  '--no-wasm-dynamic-tiering',
  // While the caches fill, V8 learns that shapes live long. It would go on putting them straight into the old generation
  // during a flood of new ones, most of which are dropped at once.
  '--no-allocation-site-pretenuring',
  // The old generation would grow to four times its live size between two collections.
  '--heap-growing-percent=50',
];

/** For a process that serves connections. Call it before the parser is loaded. */
export function setV8Flags(): void {
  for (const flag of FLAGS) setFlagsFromString(flag);
}
