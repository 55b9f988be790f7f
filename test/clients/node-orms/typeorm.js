import { DataSource, EntitySchema, In, MoreThanOrEqual } from 'typeorm';
import { containing, rolledBack, serveShop } from './shop.js';

const id = { type: 'int', primary: true, generated: true };
const Customer = new EntitySchema({
  name: 'Customer',
  tableName: 'customers',
  columns: {
    id,
    email: { type: 'text', unique: true },
    name: { type: 'text' },
    city: { type: 'text', nullable: true },
    age: { type: 'int', nullable: true },
    tier: { type: 'enum', enum: ['basic', 'silver', 'gold'] },
    profile: { type: 'jsonb' },
    points: { type: 'int', default: 0 },
    version: { type: 'int', version: true },
  },
  relations: {
    orders: { type: 'one-to-many', target: 'Order', inverseSide: 'customer' },
    tags: { type: 'many-to-many', target: 'Tag', joinTable: { name: 'customer_tags' } },
  },
});
const Order = new EntitySchema({
  name: 'Order',
  tableName: 'orders',
  columns: {
    id,
    reference: { type: 'text', unique: true },
    item: { type: 'text' },
    quantity: { type: 'int' },
    price: { type: 'numeric', precision: 10, scale: 2 },
    note: { type: 'text', nullable: true },
    placed: { type: 'timestamptz' },
  },
  relations: {
    customer: { type: 'many-to-one', target: 'Customer', joinColumn: { name: 'customer_id' }, onDelete: 'CASCADE' },
  },
});
const Tag = new EntitySchema({ name: 'Tag', tableName: 'tags', columns: { id, name: { type: 'text', unique: true } } });

const source = new DataSource({ type: 'postgres', entities: [Customer, Order, Tag], synchronize: true });
const [customers, orders, tags] = [Customer, Order, Tag].map((entity) => source.getRepository(entity));

const find = ({ email }) => customers.findOneByOrFail({ email });
const references = (list) => ({ reference: In(list.map(({ reference }) => reference)) });

async function start() {
  await source.initialize();
  return customers.count();
}

// TypeORM writes generated columns into the objects that it is given, so it gets copies.
const work = {
  'sign up': ({ customer }) => customers.save({ ...customer }),
  '23505 sign up twice': ({ customer }) => customers.save({ ...customer }),
  async 'bulk insert'(visit) {
    const customer = await find(visit.customer);
    // A missing note becomes DEFAULT in the statement.
    const rows = visit.orders.map((order) => ({ ...order, note: order.note ?? undefined, customer }));
    return (await orders.insert(rows)).identifiers;
  },
  async 'many to many'(visit) {
    const rows = visit.tags.map((name) => ({ name }));
    await tags.createQueryBuilder().insert().values(rows).orIgnore().updateEntity(false).execute();
    const customer = await find(visit.customer);
    customer.tags = await tags.find({ where: { name: In(visit.tags) }, order: { id: 'ASC' } });
    return customers.save(customer);
  },
  async 'bulk update'({ changes }) {
    const rows = await orders.find({ where: references(changes), order: { id: 'ASC' } });
    return orders.save(rows.map((row, i) => ({ ...row, quantity: changes[i].quantity, note: changes[i].note })));
  },
  'update many': async (visit) => (await orders.update(references(visit.orders), { note: visit.edit.city })).affected,
  async upsert(visit) {
    const customer = await find(visit.customer);
    const rows = visit.upserts.map((order) => ({ ...order, customer }));
    return (await orders.upsert(rows, ['reference'])).identifiers;
  },
  edit: async ({ customer, edit }) => customers.save({ ...(await find(customer)), ...edit }),
  relations: ({ customer: { email } }) =>
    customers.findOne({
      where: { email },
      relations: { orders: true, tags: true },
      order: { orders: { id: 'DESC' }, tags: { name: 'ASC' } },
    }),
  exists: ({ customer: { email }, points }) => customers.existsBy({ email, points: MoreThanOrEqual(points) }),
  report: (visit) =>
    orders
      .createQueryBuilder('o')
      .select(['o.item AS item', 'COALESCE(SUM(o.price), 0) AS total'])
      .where('o.placed >= :since', { since: visit.orders[0].placed })
      .groupBy('o.item')
      .having('SUM(o.quantity) > :points', { points: visit.points })
      .orderBy('o.item')
      .getRawMany(),
  'nested transactions': ({ customer: { email }, points, tenant, timeout }) =>
    source.transaction('REPEATABLE READ', async (outer) => {
      await outer.query("SELECT set_config('app.tenant', $1, true)", [tenant]);
      await outer.query("SELECT set_config('statement_timeout', $1, true)", [timeout]);
      await outer.findOne(Customer, { where: { email }, lock: { mode: 'pessimistic_write' } });
      const reward = (inner) => inner.increment(Customer, { email }, 'points', points);
      await outer.transaction(reward);
      await rolledBack((body) => outer.transaction(body), reward);
      return [await outer.findOneBy(Customer, { email }), await outer.query("SELECT current_setting('app.tenant')")];
    }),
  delete: async ({ upserts }) => (await orders.delete(references(upserts.slice(1)))).affected,
};

function search({ city, minAge, word, tiers, plan, item, tag, sort, limit, offset }) {
  const query = customers.createQueryBuilder('c');
  if (city) query.andWhere('c.city = :city', { city });
  if (minAge) query.andWhere('c.age >= :minAge', { minAge });
  if (word) query.andWhere("c.name ILIKE :pattern ESCAPE '!'", { pattern: containing(word, '!') });
  if (tiers) query.andWhere('c.tier IN (:...tiers)', { tiers });
  if (plan) query.andWhere("c.profile ->> 'plan' = :plan", { plan });
  if (item)
    query.andWhereExists(orders.createQueryBuilder('o').where('o.customer_id = c.id AND o.item = :item', { item }));
  if (tag) query.innerJoin('c.tags', 't').andWhere('t.name = :tag', { tag });
  return query.orderBy(`c.${sort}`).addOrderBy('c.id').skip(offset).take(limit).getManyAndCount();
}

const concatenate = {
  quoted: (email) => source.query(`SELECT name FROM customers WHERE email = '${email}' ORDER BY id`),
  unquoted: (age) => customers.createQueryBuilder('c').where(`c.age = ${age}`).orderBy('c.id').getMany(),
};

await serveShop({ start, work, search, concatenate, serverError: (error) => error.driverError });
if (source.isInitialized) await source.destroy();
