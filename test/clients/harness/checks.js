// Assertions on what `run` in rig.js resolves with.

/** Without this, a step that fails in the same way on every route would pass. */
export function ranAsMeant(t, { steps }) {
  t.ok(Object.keys(steps).length, 'the scenario has steps');
  for (const [name, outcome] of Object.entries(steps)) {
    const code = /^\d[\dA-Z]{4}(?= )/.exec(name)?.[0];
    if (code) t.equal(outcome.error?.code, code, name, { outcome });
    else t.equal('error' in outcome, name.startsWith('fails:'), name, { outcome });
  }
}

export function sameAsDirect(t, result, direct) {
  for (const [name, outcome] of Object.entries(direct.steps)) t.strictSame(result.steps[name], outcome, name);
  t.strictSame(result.tables, direct.tables, 'the tables hold the same rows');
}

/** The same as a direct connection, and no rule broken. */
export function passed(t, result, direct) {
  sameAsDirect(t, result, direct);
  t.strictSame(result.violations, {}, 'no violation');
}

export function refusedBy(t, rule, outcome, name) {
  t.match(outcome, { error: { message: new RegExp(`^bindguard: ${rule}: `), hint: /\S/ } }, `${name}: ${rule}`);
}

/** What each mode owes to a scenario whose every step has a literal in it. */
export function literalsHandled(t, mode, result, direct) {
  const steps = Object.entries(result.steps);
  const { [`inline-literal ${mode}`]: count, ...others } = result.violations;
  t.ok(count > 0, `counted as ${mode}`, { violations: result.violations });
  if (mode === 'block') {
    for (const [name, outcome] of steps) {
      refusedBy(t, 'inline-literal', outcome, name);
      t.equal(outcome.error?.code, '42501');
    }
    t.strictSame(result.tables, result.before, 'nothing was written');
  } else {
    sameAsDirect(t, result, direct);
  }
  // Where lifting is unsafe, rewrite mode warns.
  if (mode === 'rewrite') delete others['inline-literal warn'];
  t.strictSame(others, {}, 'no other violation');
}
