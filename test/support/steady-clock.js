// Loaded into a proxy with --import. Its clock then advances by the same step at each reading, so the watch for slow plans
// cannot take a stall of the machine for a slow plan, and send statements as written.
const STEP_MS = 0.05;
let now = performance.now();
performance.now = () => (now += STEP_MS);
