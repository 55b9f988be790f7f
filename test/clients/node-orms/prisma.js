import fs from 'node:fs';
import { PrismaPg } from '@prisma/adapter-pg';
import { Prisma, PrismaClient } from '@prisma/client';
import { containing, rolledBack, serveShop } from './shop.js';

const prisma = new PrismaClient({ adapter: new PrismaPg({}), transactionOptions: { maxWait: 60e3, timeout: 60e3 } });
const find = ({ email }) => prisma.customer.findUniqueOrThrow({ where: { email } });
const references = (orders) => ({ reference: { in: orders.map(({ reference }) => reference) } });

/** `prisma migrate` is a binary that npm does not carry, so the application runs the script itself. */
async function start() {
  const [{ present }] = await prisma.$queryRaw`SELECT to_regclass('customers') IS NOT NULL AS present`;
  if (!present)
    await prisma.$executeRawUnsafe(fs.readFileSync(new URL('prisma/migration.sql', import.meta.url), 'utf8'));
  return prisma.customer.count();
}

const work = {
  'sign up': ({ customer }) => prisma.customer.create({ data: customer }),
  '23505 sign up twice': ({ customer }) => prisma.customer.create({ data: customer }),
  async 'bulk insert'({ customer, orders }) {
    const { id } = await find(customer);
    return prisma.order.createManyAndReturn({ data: orders.map((order) => ({ ...order, customerId: id })) });
  },
  'many to many': ({ customer: { email }, tags }) =>
    prisma.customer.update({
      where: { email },
      data: { tags: { connectOrCreate: tags.map((name) => ({ where: { name }, create: { name } })) } },
      include: { tags: { orderBy: { name: 'asc' } } },
    }),
  'insert or skip': ({ tags }) => prisma.tag.createMany({ data: tags.map((name) => ({ name })), skipDuplicates: true }),
  'bulk update': ({ changes }) =>
    prisma.$transaction(
      changes.map(({ reference, quantity, note }) =>
        prisma.order.update({ where: { reference }, data: { quantity, note } }),
      ),
    ),
  'update many': ({ orders, points }) =>
    prisma.order.updateMany({ where: references(orders), data: { quantity: { increment: points } } }),
  async upsert({ customer, upserts }) {
    const { id } = await find(customer);
    return prisma.$transaction(
      upserts.map(({ reference, ...order }) =>
        prisma.order.upsert({ where: { reference }, create: { reference, ...order, customerId: id }, update: order }),
      ),
    );
  },
  edit: ({ customer: { email }, edit }) => prisma.customer.update({ where: { email }, data: edit }),
  relations: ({ customer: { email }, chunk }) =>
    prisma.customer.findUnique({
      where: { email },
      include: {
        orders: { orderBy: { id: 'desc' }, take: chunk },
        tags: { orderBy: { name: 'asc' } },
        _count: { select: { orders: true } },
      },
    }),
  'paging by cursor'({ orders, chunk }) {
    const cursor = { reference: orders[0].reference };
    return prisma.order.findMany({ cursor, skip: 1, take: chunk, orderBy: [{ placed: 'asc' }, { id: 'asc' }] });
  },
  report: ({ orders, points }) =>
    prisma.order.groupBy({
      by: ['item'],
      where: { placed: { gte: orders[0].placed } },
      having: { quantity: { _sum: { gt: points } } },
      _sum: { price: true },
      _count: true,
      orderBy: { item: 'asc' },
    }),
  'nested transactions': ({ customer: { email }, points, tenant, timeout }) =>
    prisma.$transaction(
      async (outer) => {
        await outer.$queryRaw`SELECT set_config('app.tenant', ${tenant}, true)`;
        await outer.$queryRaw`SELECT set_config('statement_timeout', ${timeout}, true)`;
        const reward = (inner) => inner.customer.update({ where: { email }, data: { points: { increment: points } } });
        await outer.$transaction(reward);
        await rolledBack((body) => outer.$transaction(body), reward);
        return outer.$queryRaw`SELECT points, current_setting('app.tenant') AS tenant FROM customers
          WHERE email = ${email} FOR UPDATE`;
      },
      { isolationLevel: 'RepeatableRead' },
    ),
  'raw SQL': ({ customer, tags }) =>
    prisma.$queryRaw`SELECT name FROM tags
      WHERE name IN (${Prisma.join(tags)}) OR name LIKE ${containing(customer.name, '!')} ESCAPE '!' ORDER BY name`,
  delete: ({ upserts }) => prisma.order.deleteMany({ where: references(upserts.slice(1)) }),
};

/** Prisma leaves out a filter whose value is undefined. */
function search({ city, minAge, word, tiers, plan, item, tag, sort, limit, offset }) {
  const where = {
    city,
    age: minAge && { gte: minAge },
    name: word && { contains: containing(word).slice(1, -1), mode: 'insensitive' },
    tier: tiers && { in: tiers },
    profile: plan && { path: ['plan'], equals: plan },
    orders: item && { some: { item } },
    tags: tag && { some: { name: tag } },
  };
  const orderBy = [{ [sort]: 'asc' }, { id: 'asc' }];
  return prisma.$transaction([
    prisma.customer.count({ where }),
    prisma.customer.findMany({ where, orderBy, take: limit, skip: offset }),
  ]);
}

const concatenate = {
  quoted: (email) => prisma.$queryRawUnsafe(`SELECT name FROM customers WHERE email = '${email}' ORDER BY id`),
  unquoted: (age) => prisma.$queryRawUnsafe(`SELECT name FROM customers WHERE age = ${age} ORDER BY id`),
};

function serverError(error) {
  const cause = error.meta?.driverAdapterError?.cause;
  return cause && { code: cause.originalCode, message: cause.originalMessage, hint: cause.hint };
}

await serveShop({ start, work, search, concatenate, serverError });
await prisma.$disconnect();
