/** Broken by a statement that seems to be an injection into code which the allowlist knows to paste values. */
import type { Statement } from '../../sql/statement.js';
import type { Breakout, Rule, Use } from '../rule.js';

const MAX_NAME_LENGTH = 80;

function findBreakout(statement: Statement, { allowlist, listing, message }: Use): Breakout | undefined {
  // An empty text at a Bind means that the statement was too long to keep. It was already judged at its Parse.
  if (message === 'Bind' && statement.text === '') return undefined;
  return allowlist?.findBreakout(statement, listing !== undefined);
}

export const injectedSql: Rule = {
  id: 'injected-sql',
  sqlstate: '42501',
  test: (statement, use) => use.allowlist !== undefined && findBreakout(statement, use) !== undefined,
  explain(statement, use) {
    const breakout = findBreakout(statement, use)!;
    const { at } = breakout;
    if (breakout.kind === 'unreadable') {
      const message = `the statement cannot be checked for injected text: ${statement.shape.unparsable?.reason}`;
      return { message, hint: 'Send its values as parameters, or raise the limit that it is past.', at };
    }
    const entry = `the allowlist entry ${JSON.stringify(breakout.entry.slice(0, MAX_NAME_LENGTH))}`;
    if (breakout.kind === 'hidden') {
      const message = 'a comment or a string hides part of a statement that values are pasted into';
      const hint = `Bind the values of ${entry} as parameters. If the code writes a comment here, give the entry comments: true.`;
      return { message, hint, at };
    }
    return {
      message: 'the text breaks out of a place where a value is pasted',
      hint:
        `Bind the values of ${entry} as parameters. ` +
        'If the application should send this statement, add it with bindguard learn --include-refused --accept-debt.',
      at,
    };
  },
};
