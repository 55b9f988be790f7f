CREATE TYPE "Tier" AS ENUM ('basic', 'silver', 'gold');

CREATE TABLE customers (
  id serial PRIMARY KEY,
  email text NOT NULL UNIQUE,
  name text NOT NULL,
  city text,
  age integer,
  tier "Tier" NOT NULL,
  profile jsonb NOT NULL,
  points integer NOT NULL DEFAULT 0
);

CREATE TABLE orders (
  id serial PRIMARY KEY,
  customer_id integer NOT NULL REFERENCES customers ON DELETE CASCADE,
  reference text NOT NULL UNIQUE,
  item text NOT NULL,
  quantity integer NOT NULL,
  price numeric(10, 2) NOT NULL,
  note text,
  placed timestamptz(3) NOT NULL
);

CREATE TABLE tags (id serial PRIMARY KEY, name text NOT NULL UNIQUE);

CREATE TABLE _customer_tags (
  "A" integer REFERENCES customers ON DELETE CASCADE,
  "B" integer REFERENCES tags ON DELETE CASCADE,
  PRIMARY KEY ("A", "B")
);
