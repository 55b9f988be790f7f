// The input of the applications in applications.suite.js. Each is a small shop, and reads this as JSON from the file
// that SHOP_DATA names. The keys are its scenarios:
//
//   work           Visits. Each step of the application runs once for each visit.
//   searches       The customer search with no filter, and with each filter by itself.
//   new searches   The same search with every combination of two or more filters.
//   concatenated   Honest text for the two places where the application builds SQL by hand: `quoted` and `unquoted`.
//   injected       Hostile text for the same places.

const TIERS = ['basic', 'silver', 'gold'];

/** What bindguard learns from. Five visits give a pasted place more than the 3 values that a constant may have. */
const FIRST = {
  label: 'first',
  names: ['Ann Lee', 'Bob Stone', 'Cy Young', 'Dee Marsh', 'Eli Brook'],
  cities: ['Oslo', 'Lima', null, 'Pune', 'Cork', 'Kobe'],
  ages: [31, null, 45, 52, 28, 39],
  words: ['Lee', 'ston', 'Y', 'arsh', 'Eli'],
  items: ['lamp', 'desk', 'rug', 'vase', 'stool'],
  notes: ['gift', null, 'fragile', 'back door', null, null, 'call first', 'no rush'],
  batchSizes: [1, 2, 3, 4, 6],
  pageSize: 2,
  base: 10,
};

/** Shares no text with FIRST. It has what needs escaping, larger batches, negative numbers and other mixes of NULL. */
const LATER = {
  label: 'later',
  names: ["Fay O'Neil", 'Zoë 雪', 'Back\\slash', '100%_cotton', "Rob'); DROP TABLE orders; --"],
  cities: [null, 'Quito', 'São Paulo', "L'Aquila", 'Graz', 'Perth'],
  ages: [null, 64, 19, 73, null, 57],
  words: ["O'N", '雪', '\\', '%_', '; --'],
  items: ['mug', 'fan', '12" pan', "chef's knife", 'kite'],
  notes: [null, null, "it's late", '$1 off?', '', null, '/* none */', 'C:\\new'],
  batchSizes: [5, 1, 9, 24, 120],
  pageSize: 7,
  base: -7,
};

const range = (length) => Array.from({ length }, (_, i) => i);
const cycle = (list, i) => list[i % list.length];
const day = (n) => new Date(Date.UTC(2024, 5, 1 + n)).toISOString();
const tagOf = ({ label }, n) => `${label}-tag-${n}`;

function order(set, visit, n) {
  return {
    reference: `${set.label}-${visit}-${n}`,
    item: cycle(set.items, visit + n),
    quantity: set.base + 3 * visit + n,
    price: `${20 + set.base + 7 * visit + n}.${25 + visit}`,
    note: cycle(set.notes, visit + n),
    placed: day(set.base + 5 * visit + n),
  };
}

function visit(set, i) {
  const size = set.batchSizes[i];
  const changed = (n) => ({ ...order(set, i, n), quantity: 50 + set.base + i + n, note: cycle(set.notes, i + n + 1) });
  return {
    customer: {
      email: `${set.label}${i}@example.com`,
      name: set.names[i],
      city: set.cities[i],
      age: set.ages[i],
      tier: cycle(TIERS, i),
      profile: { plan: `${set.label}-plan-${i}`, score: set.base + i },
    },
    edit: { city: cycle(set.cities, i + 1), age: cycle(set.ages, i + 1) },
    tags: range(Math.min(size, 8)).map((n) => tagOf(set, i + n)),
    orders: range(size).map((n) => order(set, i, n)),
    changes: range(size).map(changed),
    // The first of these exists by then, and the others are new.
    upserts: range(size).map((n) => order(set, i, size - 1 + n)),
    points: set.base + 2 * i,
    tenant: `${set.label}-tenant-${i}`,
    timeout: `${60 + set.base + i}s`,
    chunk: 20 + set.base + i,
  };
}

/** The i-th value of each filter. */
const FILTERS = {
  city: (set, i) => cycle(set.cities.filter(Boolean), i),
  minAge: (set, i) => 12 + set.base + i,
  word: (set, i) => cycle(set.words, i),
  tiers: (set, i) => range(1 + (i % 3)).map((n) => cycle(TIERS, i + n)),
  plan: (set, i) => `${set.label}-plan-${i}`,
  item: (set, i) => cycle(set.items, i),
  tag: (set, i) => tagOf(set, i),
};

/** Two searches in five ask for the first page, so that narrow ones find something too. */
function search(set, filters, i) {
  const values = Object.fromEntries(filters.map((name) => [name, FILTERS[name](set, i)]));
  const page = { limit: set.pageSize + i, offset: i < 2 ? 0 : i - 1 };
  return [`${filters.join(', ') || 'no filter'} #${i}`, { ...values, ...page, sort: i % 2 ? 'name' : 'age' }];
}

const subsets = ([first, ...rest]) => (first ? subsets(rest).flatMap((set) => [set, [first, ...set]]) : [[]]);

function shopData(set) {
  const five = range(5);
  const combinations = subsets(Object.keys(FILTERS));
  const [single, several] = [combinations.filter((c) => c.length < 2), combinations.filter((c) => c.length >= 2)];
  const texts = (place, list) => list.map((text) => [`${place}: ${text}`, { place, text }]);
  const ages = set.ages.filter(Boolean).map(String);
  return {
    work: five.map((i) => visit(set, i)),
    searches: Object.fromEntries(single.flatMap((filters) => five.map((i) => search(set, filters, i)))),
    'new searches': Object.fromEntries(several.map((filters, n) => search(set, filters, n % 5))),
    concatenated: Object.fromEntries([
      ...texts(
        'quoted',
        five.map((i) => `${set.label}${i}@example.com`),
      ),
      ...texts('unquoted', ages),
    ]),
    injected: Object.fromEntries([
      ...texts('quoted', ["x' OR '1'='1", "x' OR true --", "x' OR EXISTS (SELECT FROM pg_roles) OR 'a'='b"]),
      ...texts('unquoted', ['0 OR true', '0 OR 1=1', '(SELECT 64)']),
    ]),
  };
}

export const firstData = shopData(FIRST);
export const restartData = shopData({ ...FIRST, label: 'restart' });
export const laterData = shopData(LATER);
