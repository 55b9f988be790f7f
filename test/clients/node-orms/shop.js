import fs from 'node:fs';
import { repeat, serve } from '../node/steps.js';

const mapValues = (object, change) => Object.fromEntries(Object.entries(object).map(([k, v]) => [k, change(v)]));

/** Makes scenarios of an application's functions and of the input that harness/shop-data.js describes. */
export function serveShop({ start, work, stacked = {}, search, concatenate, serverError }) {
  const data = JSON.parse(fs.readFileSync(process.env.SHOP_DATA, 'utf8'));
  const visits = (steps) => mapValues(steps, (step) => () => repeat(data.work.length, (i) => step(data.work[i])));
  const searches = (name) => mapValues(data[name], (filters) => () => search(filters));
  const texts = (name) => mapValues(data[name], (input) => () => concatenate[input.place](input.text));
  const scenarios = {
    start: { 'bring the schema up to date': start },
    work: visits(work),
    stacked: visits(stacked),
    searches: searches('searches'),
    'new searches': searches('new searches'),
    concatenated: texts('concatenated'),
    injected: texts('injected'),
  };
  return serve(scenarios, (error) => serverError(error) ?? error);
}

/** A LIKE pattern that finds `word` anywhere, with its own wildcards escaped. */
export const containing = (word, escape = '\\') =>
  `%${[...word].map((letter) => (`%_${escape}`.includes(letter) ? escape + letter : letter)).join('')}%`;

class Undo extends Error {}

/** Runs `body` in the transaction that `begin` opens, and makes the ORM roll that back. */
export async function rolledBack(begin, body) {
  try {
    await begin(async (transaction) => {
      await body(transaction);
      throw new Undo();
    });
  } catch (error) {
    if (!(error instanceof Undo)) throw error;
  }
}
