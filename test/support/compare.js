// A direct connection gives the right answer: these run one script with and without the proxy.
import { connect } from './wire.js';

const FIRST_USER_OID = 16_384;
const stable = (oid) => (oid < FIRST_USER_OID ? oid : 'user');

/** A reply without what two databases cannot share: process ids, and the numbers of their own tables and types. */
export function comparable(reply) {
  const { columns, types, pid, ...rest } = reply;
  if (columns)
    rest.columns = columns.map((column) => ({ ...column, table: stable(column.table), type: stable(column.type) }));
  if (types) rest.types = types.map(stable);
  if (pid) rest.pid = true;
  // The server raises some errors in one place for a Query and in another for a Bind.
  for (const field of ['file', 'line', 'routine']) delete rest[field];
  return rest;
}

/**
 * Every reply that `script({ app, dba, note })` gets on `app`, which is connected to `port`, what it gives to `note`, and
 * then what `inspect` reads.
 * `dba` is connected straight to the same database, in which `schema` has been run afresh.
 */
export async function trace({ port, dba, database, schema, inspect, options }, script) {
  const [failure] = (await dba.query(schema)).filter(({ type }) => type === 'ErrorResponse');
  if (failure) throw new Error(`the schema failed: ${failure.message}`);
  const app = await connect(port, { database, timeout: 20_000, ...options });
  const heard = [];
  const read = app.read.bind(app);
  app.read = async () => {
    const reply = await read();
    // After a fall-back a setting is reported early, so what counts is its value at the end of each batch.
    if (reply?.type === 'ReadyForQuery') heard.push({ ...reply, parameters: { ...app.parameters } });
    else if (reply?.type !== 'ParameterStatus') heard.push(reply ? comparable(reply) : 'closed');
    return reply;
  };
  try {
    await script({ app, dba, note: (seen) => heard.push(seen) });
  } catch (error) {
    // A hang, or a connection that was closed, is a difference like any other.
    heard.push(`failed: ${error.message}`);
    app.socket.destroy();
  } finally {
    await app.close();
  }
  return [...heard, ...(await dba.query(inspect)).map(comparable)];
}

/** The first reply in which two traces differ, with the few before it; undefined if there is none. */
export function firstDifference(direct, proxied) {
  const length = Math.max(direct.length, proxied.length);
  for (let at = 0; at < length; at++) {
    if (JSON.stringify(direct[at]) === JSON.stringify(proxied[at])) continue;
    return { at, before: direct.slice(Math.max(at - 3, 0), at), direct: direct[at], proxied: proxied[at] };
  }
  return undefined;
}
