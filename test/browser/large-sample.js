import { listOf } from '../policy/allowlist-rig.js';
import { recorder, senderOf } from '../support/statistics.js';

const NOUNS = ['customer', 'invoice', 'shipment', 'product', 'warehouse', 'payment', 'supplier', 'contract'];
const SUFFIXES = ['', '_line', '_history', '_address', '_note', '_attachment', '_audit_trail_entry', '_tag'];
const TABLES = NOUNS.flatMap((noun) => SUFFIXES.map((suffix) => noun + suffix));
const APPLICATIONS = ['storefront', 'billing', 'back-office'];
const LISTED = 'SELECT id FROM settings WHERE name = $1';

const columns = (alias, count) =>
  Array.from({ length: count }, (_, n) => `${alias}.${['id', 'created_at', 'display_name'][n] ?? `field_${n}`}`);

/** 5,000 statements as Hibernate writes them, on 65 tables. The 30 that `billing` pastes a value into are refused. */
export async function largeSample() {
  const overrides = [{ match: { application: 'billing' }, rules: { 'inline-literal': 'block' } }];
  const source = recorder({ overrides, list: listOf(LISTED) });
  await source.repeat(900, LISTED);
  for (let n = 1; n < 5000; n++) {
    const [table, joined] = [TABLES[n % TABLES.length], TABLES[(7 * n + 3) % TABLES.length]];
    const comment = `/*controller='${NOUNS[n % 8]}_controller',action='${n % 5 ? 'show' : 'search'}'*/`;
    const select = `select ${[...columns('t1_0', 24), ...columns('j1_0', 9)].join(',')} from ${table} t1_0
      left join ${joined} j1_0 on j1_0.id=t1_0.parent_id where t1_0.filter_${n}=$1`;
    const send = (calls, condition) =>
      source.repeat(calls, (call) => `${select}${condition(call)} order by t1_0.created_at desc ${comment}`, {
        sender: senderOf({ application: APPLICATIONS[n % 3] }),
      });
    if (n % 55 === 0) await send(4 + (n % 17), (call) => ` and t1_0.reference='secret${call}'`);
    else if (n % 99 === 0) await send(20, () => " and t1_0.status='OPEN'");
    else if (n % 303 === 0) await send(2, () => ' and t1_0.version=0');
    else if (n % 1000 === 0) await send(1, () => ' and t1_0.owner=:owner');
    else await send(1, () => '');
  }
  return source;
}
