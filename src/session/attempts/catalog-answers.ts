import type { Facts } from '../../catalog/catalog.js';
import { MAX_TEXT_READERS } from '../../catalog/queries.js';
import { isAscii } from '../../sql/dialect.js';
import type { Shape, Sites } from '../../sql/shape.js';
import type { StatementOwners } from '../statements/owners.js';
import { Question, type Topic } from '../statements/question.js';
import type { Lookups } from './lookups.js';

/** `readers` has its names in UTF-8, so a name in another encoding may be any of them. */
function usesAny(sites: Sites, encoding: string, readers: ReadonlySet<string> | undefined): boolean {
  if (!readers?.size) return false;
  const used = [
    ...sites.relations.filter(({ written }) => written).map(({ relname }) => `r${relname}`),
    ...sites.reuse.routines.map((name) => `f${name}`),
  ];
  return (
    readers.size >= MAX_TEXT_READERS ||
    used.some((name) => readers.has(name) || (encoding !== 'UTF8' && !isAscii(name)))
  );
}

/**
 * What choosing a route needs to know from the server. Each method gives the answer, or the question that has to be
 * asked first. It sends nothing, but other connections now rely on that question, so the caller must ask it.
 */
export class CatalogAnswers {
  /** Subjects that a Bind would have asked about, had it been the first message of its batch. */
  private postponed: readonly string[] | undefined = undefined;

  constructor(
    private readonly owners: StatementOwners,
    private readonly lookups: Lookups,
  ) {}

  /** What the catalog says of the subjects. Undefined if that is not known, and cannot be found out now. */
  factsOf(subjects: readonly string[]): readonly Facts[] | Question | undefined {
    const { catalogView, identity, clock } = this.owners;
    const { facts, due } = catalogView.catalog.use(identity.database, subjects, clock.now);
    return (due ? this.factsQuestion(subjects) : undefined) ?? facts;
  }

  /**
   * Whether the statement may run a trigger or function that reads `current_query()`, and so would notice a rewrite.
   * `unknown` if the catalog has not said yet. One that refuses to answer never will, and then nothing is taken to read it.
   */
  textIsRead({ sites, commands, encoding }: Shape): 'yes' | 'no' | 'unknown' | Question {
    if (!sites || !(commands[0].opaque || sites.relations.some(({ written }) => written))) return 'no';
    const { catalogView, identity, clock, shared } = this.owners;
    const readers = catalogView.catalog.textReaders(identity.database);
    // An old snapshot still shows the transaction's own DDL, and is better than no answer.
    if (this.mayReadCatalog('text readers', readers === undefined)) {
      const lookup = catalogView.catalog.textReadersLookup(identity.database, clock.now);
      if (lookup) return catalogView.questionFor('text readers', lookup);
    }
    if (usesAny(sites, encoding, readers)) return 'yes';
    if (catalogView.hasUncommittedDdl && usesAny(sites, encoding, shared.catalog.textReaders(identity.database)))
      return 'yes';
    return readers || catalogView.failure === 'refused' ? 'no' : 'unknown';
  }

  /** Whether `plan_cache_mode` denies even a statement that runs once a plan for its values. */
  forcesGenericPlans(worthAsking: boolean): boolean | Question {
    const { settings } = this.owners;
    if (settings.forcesGenericPlans !== undefined || !worthAsking || !this.lookups.mayAsk('plan mode'))
      return settings.forcesGenericPlans ?? false;
    return new Question(
      'plan mode',
      "SELECT pg_catalog.current_setting('plan_cache_mode')",
      [],
      (rows) => {
        settings.reportPlanMode(rows.at(0)?.[0] === 'force_generic_plan');
        return true;
      },
      () => settings.reportPlanMode(false),
    );
  }

  /** Outside a block the catalog cannot be read once the client's Parse has been sent. So its Bind's question comes first. */
  questionBeforeParse(shape: Shape): Question | undefined {
    const { transaction, mode } = this.owners;
    if (!mode.rewritesOrCaches || transaction.state !== 'idle' || !shape.sites) return undefined;
    const answer = shape.firstData >= 0 && mode.policy.lifts ? this.textIsRead(shape) : undefined;
    if (answer instanceof Question) return answer;
    return this.postponed && this.factsQuestion(this.postponed);
  }

  private mayReadCatalog(topic: Topic, evenIfOld = false): boolean {
    const { transaction, queue, catalogView } = this.owners;
    // A Sync of ours in the middle of a batch would let a pooler hand the rest of it to another server connection.
    const isolated = transaction.state === 'block' || !queue.batchStarted;
    return isolated && (evenIfOld || !catalogView.hasOldSnapshot) && this.lookups.mayAsk(topic) && !catalogView.failure;
  }

  private factsQuestion(subjects: readonly string[]): Question | undefined {
    const { catalogView, identity, clock } = this.owners;
    const possible = this.mayReadCatalog('facts');
    this.postponed = possible || this.lookups.hasAsked('facts') ? undefined : subjects;
    const lookup = possible ? catalogView.catalog.factsLookup(identity.database, subjects, clock.now) : undefined;
    return lookup && catalogView.questionFor('facts', lookup);
  }
}
