/** The comments of Hibernate's `use_sql_comments`. */
import { maskJpql } from './jpql.js';
import type { Vocabulary } from './vocabulary.js';

/** Comments that Hibernate writes as they are. They say which API made the statement. */
const FIXED = /^(?:<criteria>|criteria query|dynamic native SQL query)$/;

const ACTION = String.raw`(?:insert|update|delete|merge|upsert|load|get version|get current state|[A-Z_]{4,30} lock)`;
const ROLE = String.raw`(?: (?:for|collection|one-to-many|row)){0,3}`;
/** Digits inside a name, as in `b2b`, `OAuth2Token` and `findTop10ByPrice`. At its end they could be a record's number. */
const DIGITS = String.raw`(?:\d{1,2}[A-Za-z_]+)?\d?`;
const PACKAGE = String.raw`(?:[a-z][a-z_]*${DIGITS}\.)`;
const CLASS = String.raw`[A-Z][A-Za-z]*${DIGITS}(?:\$[A-Z][A-Za-z]*)*`;
const MEMBER = String.raw`[a-z][A-Za-z_]*${DIGITS}`;
/** Such as `insert for com.shop.Order`, or `load one-to-many com.shop.Order.lines`. */
const ENTITY_ACTION = new RegExp(String.raw`^${ACTION}${ROLE} (${PACKAGE}*)(${CLASS})(?:\.${MEMBER})*$`);
/** Such as `Order.findByCustomer`. */
const QUERY_NAME = new RegExp(String.raw`^(named (?:HQL|native SQL) query )?(?:${PACKAGE}*(${CLASS})\.)?(${MEMBER})$`);
const QUERY_METHOD = /^(?:find|get|count|exists|search|list|load|select|update|delete|by|all)[A-Z]/;
const JPQL = /^(?:select|from|update|delete|insert|with)\s/i;

/** The comment without values. Undefined unless it has a form that Hibernate writes and free text hardly would. */
export function describeHibernateComment(comment: string, vocabulary: Vocabulary): string | undefined {
  if (FIXED.test(comment)) return comment;
  const action = ENTITY_ACTION.exec(comment);
  // `update for john.Smith` is no class, but `com.shop.Order` is, and so is an `Order` beside a table of orders.
  if (action) return action[1].split('.').length > 2 || vocabulary(action[2]) ? comment : undefined;
  const named = QUERY_NAME.exec(comment);
  if (named) return named[1] || QUERY_METHOD.test(named[3]) || vocabulary(named[2] ?? '') ? comment : undefined;
  return JPQL.test(comment) ? maskJpql(comment, vocabulary) : undefined;
}
