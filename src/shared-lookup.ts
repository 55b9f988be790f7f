import dns from 'node:dns';
import type { LookupFunction } from 'node:net';

type Done = Parameters<LookupFunction>[2];

const underWay = new Map<string, Done[]>();

/**
 * Lets the connections that open during a look-up share its answer, and keeps none afterwards. Node runs two look-ups
 * at a time and cannot cancel one, so a look-up for each connection would queue up behind a slow resolver.
 */
export const sharedLookup: LookupFunction = (host, options, done) => {
  const waiting = underWay.get(host);
  if (waiting) return void waiting.push(done);
  const all = [done];
  dns.lookup(host, options, (...answer) => {
    underWay.delete(host);
    for (const tell of all) tell(...answer);
  });
  underWay.set(host, all);
};
