/** What version-1.snapshot was made from, under `learn: true`: how often each was sent, and by which application. */
export const TRAFFIC = [
  [24, 'shop', () => `SELECT id FROM orders WHERE state = 'secret-open' /*controller='Orders',action='index'*/`],
  [20, 'shop', () => `SELECT id FROM orders WHERE id IN (1, 2, 3) LIMIT 10`],
  [
    5,
    'Büro',
    (n) =>
      `/* select c.id from Customer c where c.name = 'secret${n}' */ SELECT id FROM customers WHERE name = 'secret${n}'`,
  ],
  [3, 'strict', () => `DELETE FROM orders WHERE state = 'secret-closed'`],
  [4, 'mended', (n) => `SELECT state FROM orders WHERE id = ${n}`],
  [2, 'shop', () => `SELECT name FROM customers WHERE id = :id`],
  [1, 'shop', () => `SELEC 'secret`],
];
