/** Broken by two statements that do work in one text, which is how an injection adds a statement of its own. */
import type { Command, CommandKind } from '../../sql/shape.js';
import type { Rule } from '../rule.js';

/** Drivers and pools send these in one text with other statements, so they do not count. */
const CONTROL: readonly CommandKind[] = [
  'begin',
  'savepoint',
  'transaction',
  'set',
  'session',
  'discard-all',
  'deallocate',
];

const doesWork = ({ kind, catalog }: Command) => !catalog && !CONTROL.includes(kind);

export const stackedStatements: Rule = {
  id: 'stacked-statements',
  sqlstate: '42501',
  test: ({ shape: { commands } }) =>
    commands.length > 1 && commands.findIndex(doesWork) < commands.findLastIndex(doesWork),
  explain: ({ shape: { commands } }) => ({
    message: 'a second statement follows in the same text',
    hint: "Send each statement by itself, or use the driver's batches.",
    at: commands.filter(doesWork)[1].at,
  }),
};
