/** The attempts that carry our form of a statement. */
import { BIT } from '../policy/verdict.js';
import { Step } from '../protocol/inbox.js';
import { Frontend } from '../protocol/types.js';
import type { Form } from '../rewrite/form.js';
import type { Template } from '../rewrite/rewriter.js';
import { type Given, writeValues } from '../rewrite/values.js';
import type { Described } from './book.js';
import type { Context } from './context.js';
import type { Entry } from './own-statements.js';
import { tidy } from './revival.js';
import type { Run } from './run.js';

/** Has the server describe the form, after which the client's message is handled again. */
export function inspect(context: Context, run: Run, template: Template, form: Form): Step {
  const { attempts, server } = context;
  const inspections = (attempts.inspections ??= new Map());
  const attempt = attempts.begin(run, template);
  context.book.displaceUnnamed();
  attempt.parse = server.parse('', form.text, form.types);
  attempts.seal(
    attempt,
    server.describe('', (description) => inspections.set(form.name, description)),
  );
  return context.waitForReplies();
}

function describeUnnamed({ server }: Context): Described {
  const described: Described = { description: undefined };
  server.describe('', (description) => (described.description = description));
  return described;
}

/** `cached` is the form's entry, or says whether to make one. */
export function sendForm(
  context: Context,
  run: Run,
  template: Template,
  form: Form,
  cached: Entry | boolean,
  given?: Given,
): Step {
  const { attempts, own, server, book, deferred } = context;
  const attempt = attempts.begin(run, template);
  let entry: Entry | undefined;
  if (typeof cached === 'object') {
    own.touch((entry = cached));
    attempt.reused = true;
  } else if (cached) {
    entry = own.prepare(attempt, form);
  }
  tidy(context);
  if (entry) {
    own.check(entry);
  } else {
    book.displaceUnnamed();
    attempt.parse = server.parse('', form.text, form.types);
  }
  deferred?.standBehind(template.plan, entry ?? describeUnnamed(context));
  writeValues(server.outlet, entry?.name ?? '', template.plan, run.served, given);
  attempts.seal(attempt, (attempt.bind = context.queue.push(Frontend.Bind, true)));

  attempt.answersBind = given !== undefined;
  attempt.parses = !given || deferred !== undefined;
  if (deferred || (!given && (book.unnamed.confirmed || book.unnamed.pending > 0)))
    attempt.change = book.change('', deferred);
  deferred?.displace();
  context.deferred = undefined;
  if (template.plan.lifts && template.plan.complete) run.mended |= run.broken & BIT['inline-literal'];
  return Step.Drop;
}
