import type { Command, CommandKind } from '../../sql/shape.js';
import type { Rule } from '../rule.js';

const CONTROL: readonly CommandKind[] = [
  'begin',
  'savepoint',
  'transaction',
  'set',
  'session',
  'discard-all',
  'deallocate',
];

const counts = ({ kind, catalog }: Command) => !catalog && !CONTROL.includes(kind);

export const stackedStatements: Rule = {
  id: 'stacked-statements',
  sqlstate: '42501',
  test: ({ shape: { commands } }) => commands.length > 1 && commands.findIndex(counts) < commands.findLastIndex(counts),
  explain: ({ shape: { commands } }) => ({
    message: 'a second statement follows in the same text',
    hint: "Send each statement by itself, or use the driver's batches.",
    at: commands.filter(counts)[1].at,
  }),
};
