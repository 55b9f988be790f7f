import asyncio
import io
from datetime import datetime, timezone
from decimal import Decimal

import asyncpg

from steps import serve

loop = asyncio.new_event_loop()
db = loop.run_until_complete(asyncpg.connect())


def describe(error):
    if not isinstance(error, asyncpg.PostgresError):
        return {"message": repr(error)}
    return {"code": error.sqlstate, "message": error.message, "position": error.position, "hint": error.hint}


async def repeat(count, body):
    return [await body(i) for i in range(count)]


async def atomically(body):
    async with db.transaction():
        return await body()


def types():
    """The enum, the composite and the domain make the driver look them up."""
    return db.fetch(
        "INSERT INTO samples VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) RETURNING *",
        1, "it's \\ 雪", '{"k": [1]}', ["a,b", None], b"\0\xff'", datetime(2024, 3, 1, tzinfo=timezone.utc), "busy", (1, 2), 50,
    )


async def savepoint():
    async with db.transaction():
        await db.execute("DELETE FROM ledger WHERE id = $1", 1)
        try:
            await atomically(lambda: db.execute("INSERT INTO ledger (id) VALUES ($1)", 2))
        except asyncpg.UniqueViolationError:
            return await db.fetch("SELECT id FROM ledger WHERE id < $1 ORDER BY id", 4)


async def cursor():
    async with db.transaction():
        return [row async for row in db.cursor("SELECT id FROM ledger WHERE id > $1 ORDER BY id", 280, prefetch=4)]


async def cancel():
    """The driver hides the server's error. The next query answers in time only if the cancel request got through."""
    try:
        await db.execute("SELECT pg_sleep($1)", 600, timeout=1)
    except asyncio.TimeoutError:
        return await asyncio.wait_for(db.fetchval("SELECT count(*) FROM employees"), 60)


async def copy():
    out = io.BytesIO()
    await db.copy_records_to_table("ledger", records=[(500, "a\tb"), (501, None)])
    await db.copy_from_query("SELECT * FROM ledger ORDER BY id", output=out, format="csv")
    return out.getvalue().decode()


async def migration(i):
    if i == 5:
        await db.execute("ALTER TABLE departments ADD floor int DEFAULT 3")
    return await db.fetch("SELECT * FROM departments WHERE id = $1", 1)


async def pool():
    """On release, the pool resets the session with several statements in one query."""
    async with asyncpg.create_pool(min_size=1, max_size=1) as connections:
        return await repeat(4, lambda i: connections.fetchval("SELECT name FROM employees WHERE id = $1", i + 1))


async def described():
    statement = await db.prepare("SELECT name, age FROM employees WHERE status = 'ACTIVE' AND id = $1")
    return [[kind.name for kind in statement.get_parameters()], await statement.fetch(1)]


OLDER = "SELECT * FROM employees WHERE status = 'ACTIVE' AND salary > $1 ORDER BY id"

serve(
    {
        "bound": {
            "repeated query": lambda: repeat(12, lambda i: db.fetch("SELECT * FROM employees WHERE id = $1", i % 6 + 1)),
            "types": types,
            "executemany": lambda: db.executemany("INSERT INTO ledger VALUES ($1, $2)", [(i, f"n{i}") for i in range(300)]),
            "23505 an executemany that fails half way": lambda: db.executemany(
                "INSERT INTO ledger (id) VALUES ($1)", [(400,), (401,), (1,), (402,)]
            ),
            "savepoint": savepoint,
            "42703 an unknown column": lambda: db.fetch("SELECT name FROM employees WHERE id = $1 AND nope", 1),
            "cursor": cursor,
            "cancel": cancel,
            "copy": copy,
            "a migration under a prepared statement": lambda: repeat(8, migration),
            "pool": pool,
        },
        "concatenated": {
            "f-string": lambda: repeat(12, lambda i: db.fetch(f"SELECT * FROM employees WHERE age > {30 + i} ORDER BY id")),
            "a literal beside a parameter": lambda: repeat(12, lambda i: db.fetch(OLDER, Decimal(4000 + 200 * i))),
            "described parameters": described,
            "transaction": lambda: atomically(
                lambda: repeat(12, lambda i: db.execute(f"INSERT INTO ledger VALUES ({600 + i}, 'n{i}')"))
            ),
            "23505 a duplicate key": lambda: atomically(
                lambda: repeat(3, lambda i: db.execute(f"INSERT INTO ledger VALUES ({598 + i}, 'lost')"))
            ),
            "22P02 a bad literal": lambda: db.fetch("SELECT name FROM employees WHERE id = $1 AND age = 'old'", 1),
        },
    },
    describe,
    run=lambda body: loop.run_until_complete(body()),
)
loop.run_until_complete(db.close())
