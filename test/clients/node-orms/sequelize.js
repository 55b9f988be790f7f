import { DataTypes, Op, QueryTypes, Sequelize } from 'sequelize';
import { containing, rolledBack, serveShop } from './shop.js';

const { PGHOST, PGPORT, PGUSER, PGPASSWORD, PGDATABASE } = process.env;
const sequelize = new Sequelize(PGDATABASE, PGUSER, PGPASSWORD, {
  dialect: 'postgres',
  host: PGHOST,
  port: PGPORT,
  logging: false,
  define: { timestamps: false, underscored: true },
});

const required = (type, more) => ({ type, allowNull: false, ...more });
const Customer = sequelize.define('customer', {
  email: required(DataTypes.TEXT, { unique: true }),
  name: required(DataTypes.TEXT),
  city: DataTypes.TEXT,
  age: DataTypes.INTEGER,
  tier: required(DataTypes.ENUM('basic', 'silver', 'gold')),
  profile: required(DataTypes.JSONB),
  points: required(DataTypes.INTEGER, { defaultValue: 0 }),
});
const Order = sequelize.define('order', {
  reference: required(DataTypes.TEXT, { unique: true }),
  item: required(DataTypes.TEXT),
  quantity: required(DataTypes.INTEGER),
  price: required(DataTypes.DECIMAL(10, 2)),
  note: DataTypes.TEXT,
  placed: required(DataTypes.DATE),
});
const Tag = sequelize.define('tag', { name: required(DataTypes.TEXT, { unique: true }) });
Customer.hasMany(Order, { onDelete: 'CASCADE' });
Order.belongsTo(Customer);
Customer.belongsToMany(Tag, { through: 'customer_tags' });

const find = ({ email }, options) => Customer.findOne({ where: { email }, rejectOnEmpty: true, ...options });
const references = (orders) => ({ reference: orders.map(({ reference }) => reference) });
const select = (sql, options) => sequelize.query(sql, { type: QueryTypes.SELECT, ...options });

async function start() {
  await sequelize.authenticate();
  await sequelize.sync();
  return Customer.count();
}

const work = {
  'sign up': ({ customer }) => Customer.create(customer),
  '23505 sign up twice': ({ customer }) => Customer.create(customer),
  async 'bulk insert'({ customer, orders }) {
    const { id } = await find(customer);
    return Order.bulkCreate(orders.map((order) => ({ ...order, customerId: id })));
  },
  async 'many to many'({ customer, tags }) {
    await Tag.bulkCreate(
      tags.map((name) => ({ name })),
      { ignoreDuplicates: true },
    );
    const owner = await find(customer);
    await owner.setTags(await Tag.findAll({ where: { name: tags }, order: ['id'] }));
    return owner.countTags();
  },
  async 'bulk update'({ customer, changes }) {
    const { id } = await find(customer);
    const rows = changes.map((order) => ({ ...order, customerId: id }));
    return Order.bulkCreate(rows, { updateOnDuplicate: ['quantity', 'note'], conflictAttributes: ['reference'] });
  },
  'update many': ({ orders, changes }) => Order.update({ note: changes[0].note }, { where: references(orders) }),
  async upsert({ customer, upserts }) {
    const { id } = await find(customer);
    for (const order of upserts) await Order.upsert({ ...order, customerId: id }, { conflictFields: ['reference'] });
    return Order.sum('quantity', { where: { customerId: id } });
  },
  edit: async ({ customer, edit }) => (await find(customer)).update(edit),
  relations: ({ customer, chunk }) =>
    find(customer, {
      include: [{ model: Order, separate: true, order: [['id', 'DESC']], limit: chunk }, Tag],
      order: [[Tag, 'name']],
    }),
  report: ({ orders, points }) =>
    Order.findAll({
      attributes: ['item', [sequelize.fn('sum', sequelize.col('price')), 'total']],
      where: { placed: { [Op.gte]: new Date(orders[0].placed) } },
      group: ['item'],
      having: sequelize.where(sequelize.fn('sum', sequelize.col('quantity')), Op.gt, points),
      order: ['item'],
    }),
  'nested transactions': ({ customer, points, tenant, timeout }) =>
    sequelize.transaction({ isolationLevel: 'REPEATABLE READ' }, async (outer) => {
      await select("SELECT set_config('app.tenant', :tenant, true)", { replacements: { tenant }, transaction: outer });
      await select("SELECT set_config('statement_timeout', $1, true)", { bind: [timeout], transaction: outer });
      const locked = await find(customer, { lock: true, transaction: outer });
      const nested = (body) => sequelize.transaction({ transaction: outer }, body);
      const reward = (transaction) => locked.increment({ points }, { transaction });
      await nested(reward);
      await rolledBack(nested, reward);
      await locked.reload({ transaction: outer });
      return [locked, await select("SELECT current_setting('app.tenant') AS tenant", { transaction: outer })];
    }),
  'raw SQL': ({ customer, tags }) =>
    select("SELECT name FROM tags WHERE name IN (:tags) OR name LIKE :pattern ESCAPE '!' ORDER BY name", {
      replacements: { tags, pattern: containing(customer.name, '!') },
    }),
  delete: ({ upserts }) => Order.destroy({ where: references(upserts.slice(1)) }),
};

/** One text creates a function with the values in its body, calls it and drops it. */
const stacked = { findOrCreate: ({ tenant }) => Tag.findOrCreate({ where: { name: tenant } }) };

function search({ city, minAge, word, tiers, plan, item, tag, sort, limit, offset }) {
  const buyers = () => sequelize.literal(`(SELECT customer_id FROM orders WHERE item = ${sequelize.escape(item)})`);
  return Customer.findAndCountAll({
    where: {
      ...(city && { city }),
      ...(minAge && { age: { [Op.gte]: minAge } }),
      ...(word && { name: { [Op.iLike]: containing(word) } }),
      ...(tiers && { tier: tiers }),
      ...(plan && { profile: { plan } }),
      ...(item && { id: { [Op.in]: buyers() } }),
    },
    include: tag ? [{ model: Tag, where: { name: tag } }] : [],
    distinct: true,
    order: [sort, 'id'],
    limit,
    offset,
  });
}

const concatenate = {
  quoted: (email) => select(`SELECT name FROM customers WHERE email = '${email}' ORDER BY id`),
  unquoted: (age) => Customer.findAll({ where: sequelize.literal(`age = ${age}`), order: ['id'] }),
};

await serveShop({ start, work, stacked, search, concatenate, serverError: (error) => error.original });
await sequelize.close();
