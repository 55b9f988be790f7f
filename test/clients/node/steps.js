import { createInterface } from 'node:readline';

/** Runs the scenarios that standard input names, in the format that harness/program.js describes. */
export async function serve(scenarios, unwrap = (error) => error) {
  for await (const scenario of createInterface({ input: process.stdin })) {
    const outcomes = {};
    for (const [name, body] of Object.entries(scenarios[scenario])) {
      try {
        outcomes[name] = { value: (await body()) ?? null };
      } catch (error) {
        const { code, message, position, hint } = unwrap(error);
        outcomes[name] = { error: { code, message, position, hint } };
      }
    }
    console.log(JSON.stringify(outcomes));
  }
}

/** The results of `count` calls, one after the other. */
export async function repeat(count, body) {
  const results = [];
  for (let i = 0; i < count; i++) results.push(await body(i));
  return results;
}
