import type { Policy } from '../../policy/policy.js';
import type { Allowlist, Listing, Use } from '../../policy/rule.js';
import { hasValueForAtName } from '../../policy/rules/foreign-placeholder.js';
import { looksLikeList } from '../../policy/rules/list-parameter.js';
import { BIT, judge, type RuleSet } from '../../policy/verdict.js';
import { byteString } from '../../protocol/bytes.js';
import { type Bind, findValues, NO_TYPES } from '../../protocol/frontend.js';
import type { Message } from '../../protocol/inbox.js';
import { commandName, type Statement } from '../../sql/statement.js';
import { UNREAD } from '../base/reading.js';
import type { ClientStatement } from '../statements/client-statement.js';
import type { StatementOwners } from '../statements/owners.js';

/** A Bind message, with the part of it that has been read. Valid only while the message is handled. */
export interface BindMessage {
  readonly message: Message;
  readonly bind: Bind;
}

/**
 * What the policy says of one of the client's messages, before anything is sent. It never changes and making one has no
 * effect, so a handler may wait afterwards. `Execution` adds what the route and the server's answer show.
 */
export class Verdict implements Use {
  readonly types: readonly number[];
  readonly values: number;
  readonly allowlist: Allowlist | undefined = undefined;
  readonly listing: Listing | undefined = undefined;
  readonly executesCatalog: boolean = false;

  readonly broken: RuleSet = 0;
  /** The broken rules for which it is refused, and those that the repair of its placeholders has mended. */
  readonly blocked: RuleSet = 0;
  readonly mended: RuleSet = 0;
  /** Where an `IN ($1)` is given a value that looks like a list. */
  readonly listAt: number | undefined = undefined;

  constructor(
    { mode, clientStatements }: StatementOwners,
    readonly message: Use['message'],
    /** As the client wrote it. */
    readonly statement: Statement,
    readonly clientStatement: ClientStatement | undefined,
    bind: BindMessage | undefined,
    readonly exceeded: string | undefined,
  ) {
    const { policy } = mode;
    this.types = clientStatement?.types ?? NO_TYPES;
    this.values = bind?.bind.count ?? 0;
    if (statement === UNREAD || policy.enabled === 0) return;

    const { commands } = statement.shape;
    this.allowlist = policy.allowlist;
    this.listing = policy.allowlist?.match(statement);
    this.executesCatalog =
      commands.length === 1 &&
      commands[0].kind === 'execute' &&
      clientStatements.isCatalogRead(commandName(statement, commands[0]));
    // A repair numbers `?` and `:name`, but leaves an `@name` beside them unbound.
    const unmended = hasValueForAtName(statement.shape, this.values) ? BIT['foreign-placeholder'] : 0;
    const repaired = (clientStatement?.repair?.mended ?? 0) & policy.enabled & ~unmended;
    this.broken = judge(statement, this, policy.enabled) | repaired;
    this.blocked = this.broken & refusing(policy, repaired);
    this.mended = repaired & ~this.blocked;
    // A value must not decide what becomes of a statement, so this one only earns a warning.
    this.listAt = bind && this.findListValue(policy, bind);
    if (this.listAt !== undefined) this.broken |= BIT['list-parameter'];
  }

  /** The statement as the server gets it, unless it is rewritten too. */
  get serverStatement(): Statement {
    return this.clientStatement?.repair?.statement ?? this.statement;
  }

  private findListValue({ enabled }: Policy, { message, bind }: BindMessage): number | undefined {
    const { singleLists } = this.statement.shape;
    if (singleLists.length === 0 || (enabled & BIT['list-parameter']) === 0) return undefined;
    const offsets = findValues(message, bind) ?? [];
    const list = this.serverStatement.shape.singleLists.find(({ number }) => {
      if (this.types[number - 1] || number < 1 || number >= offsets.length) return false;
      return looksLikeList(byteString(message.bytes, offsets[number - 1] + 4, offsets[number]));
    });
    return list && (singleLists.find(({ number }) => number === list.number) ?? singleLists[0]).at;
  }
}

/** What is set to be repaired and was not is refused. For literals that cannot be lifted, `unsafe_rewrite` decides. */
const refusing = ({ blocks, rewrites }: Policy, repaired: RuleSet): RuleSet =>
  blocks | (rewrites & ~repaired & ~BIT['inline-literal']);

function exceededLimit({ clientStatements, shared }: StatementOwners, { name, bytes }: ClientStatement) {
  const { named_statements: count, named_statement_bytes: size } = shared.config.limits;
  if (name === '') return undefined;
  if (clientStatements.size >= count && !clientStatements.find(name))
    return `limits.named_statements, which is ${count}`;
  return clientStatements.bytes + bytes > size ? `limits.named_statement_bytes, which is ${size}` : undefined;
}

export const judgeQuery = (owners: StatementOwners, statement: Statement): Verdict =>
  new Verdict(owners, 'Query', statement, undefined, undefined, undefined);

export const judgeParse = (owners: StatementOwners, parsed: ClientStatement): Verdict =>
  new Verdict(owners, 'Parse', parsed.statement ?? UNREAD, parsed, undefined, exceededLimit(owners, parsed));

export const judgeBind = (
  owners: StatementOwners,
  statement: Statement,
  clientStatement: ClientStatement | undefined,
  bind: BindMessage,
): Verdict => new Verdict(owners, 'Bind', statement, clientStatement, bind, undefined);
