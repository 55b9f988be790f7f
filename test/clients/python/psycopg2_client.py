"""psycopg2 puts values into the text itself, so the code is sound and the SQL that it sends is not."""

import io
import threading
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import psycopg2
from psycopg2.extras import Json, execute_batch, execute_values

from steps import describe_libpq, serve

db = psycopg2.connect("")


def transaction(body, name=None):
    with db, db.cursor(name) as cursor:
        return body(cursor)


def query(sql, *values):
    def body(cursor):
        cursor.execute(sql, values)
        return [[(column.name, column.type_code) for column in cursor.description], cursor.fetchall()]

    return transaction(body)


def types():
    return query(
        "INSERT INTO samples (id, label, doc, tags, raw, at, mood) VALUES (%s, %s, %s, %s, %s, %s, %s) RETURNING *",
        -1, "it's \\ 雪", Json({"k": [1]}), ["a,b", None], b"\0\xff'", datetime(2024, 3, 1, tzinfo=timezone.utc), "busy",
    )


def values(cursor):
    rows = [(i, f"note {i}" if i % 7 else None) for i in range(250)]
    return execute_values(cursor, "INSERT INTO ledger VALUES %s RETURNING id", rows, fetch=True)


def batch(cursor):
    execute_batch(cursor, "UPDATE ledger SET note = %s WHERE id = %s", [("changed", i) for i in range(5)])


def duplicate(cursor):
    cursor.executemany("INSERT INTO ledger (id) VALUES (%s)", [(400,), (401,), (1,)])


def pages(cursor):
    cursor.execute("SELECT id FROM ledger WHERE id > %s ORDER BY id", [230])
    return [cursor.fetchmany(4) for _ in range(3)]


def cancel():
    threading.Timer(1, db.cancel).start()
    return query("SELECT pg_sleep(60) FROM employees WHERE id = %s", 1)


def copy(cursor):
    out = io.StringIO()
    cursor.copy_expert("COPY ledger FROM STDIN (FORMAT csv)", io.StringIO('500,"a,b"\n'))
    cursor.copy_expert("COPY (SELECT * FROM ledger ORDER BY id) TO STDOUT", out)
    return out.getvalue()


serve(
    {
        "bound": {"copy": lambda: transaction(copy)},
        "concatenated": {
            "repeated query": lambda: [query("SELECT * FROM employees WHERE id = %s", i % 6 + 1) for i in range(12)],
            "types": types,
            "dates and decimals": lambda: query(
                "SELECT name FROM employees WHERE hired > %s - %s AND salary < %s ORDER BY id",
                date(2019, 3, 2), timedelta(days=2), Decimal("6000.5"),
            ),
            "IN tuple": lambda: [
                query("SELECT name FROM employees WHERE id IN %s ORDER BY id", tuple(range(n))) for n in range(1, 8)
            ],
            "execute_values": lambda: transaction(values),
            "23505 a transaction that fails half way": lambda: transaction(duplicate),
            "22P02 a bad value": lambda: query("SELECT name FROM employees WHERE id = %s AND age = %s", 1, "old"),
            "server-side cursor": lambda: transaction(pages, "pages"),
            "57014 cancel": cancel,
        },
        "stacked": {"execute_batch": lambda: transaction(batch)},
    },
    describe_libpq,
)
db.close()
