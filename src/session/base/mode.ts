import { type Policy, policyFor } from '../../policy/policy.js';
import type { Identity } from '../link.js';
import type { Shared } from './shared.js';

/** The policy of one connection, and how much work follows from it. */
export class Mode {
  policy!: Policy;
  /** Statements may go to the server in another form than the client's. */
  rewritesOrCaches = false;
  /**
   * Whether we must know exactly which SQL each statement name holds. Blocking and rewriting need that, so a Bind waits
   * while an unanswered Parse could still change it. It stays on after a reload: the server keeps our statements.
   */
  tracksStatements = false;

  private generation = -1;

  constructor(
    private readonly shared: Shared,
    private readonly identity: Identity,
  ) {}

  /** Our statements are kept on the server, and the client's count towards the same bounds there. */
  get caches(): boolean {
    return this.policy.caches && this.rewritesOrCaches && !this.shared.statementsLost;
  }

  /** A statement whose literals cannot be lifted is refused, so lifting is worth extra round trips. */
  get refusesUnlifted(): boolean {
    return this.shared.config.unsafe_rewrite === 'block';
  }

  /** No rule is on and nothing is cached, so texts need not be read. */
  get readsNothing(): boolean {
    return this.policy.enabled === 0 && !this.rewritesOrCaches;
  }

  /** Takes up the latest configuration, and says whether that is news. */
  refresh(): boolean {
    const { shared, identity } = this;
    if (this.generation === shared.generation) return false;
    this.generation = shared.generation;
    const policy = (this.policy = policyFor(identity, shared.config, shared.allowlist));
    // A replication connection takes no extended query.
    this.rewritesOrCaches = (policy.lifts || policy.caches) && !identity.replication;
    this.tracksStatements ||= this.rewritesOrCaches || policy.blocks !== 0 || policy.rewrites !== 0;
    return true;
  }
}
