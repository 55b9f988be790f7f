// One proxy serves all modes, since each user gets the mode of its name.
export const MODES = ['warn', 'block', 'rewrite'];
export const ROLES = MODES.map((mode) => `CREATE ROLE "${mode}" LOGIN SUPERUSER`).join('; ');
export const overrides = MODES.map((mode) => ({ match: { user: mode }, mode }));
