import threading
from datetime import datetime, timezone
from decimal import Decimal

import psycopg
from psycopg.types import TypeInfo
from psycopg.types.composite import CompositeInfo
from psycopg.types.enum import EnumInfo
from psycopg.types.json import Jsonb
from psycopg.types.range import RangeInfo

from steps import describe_libpq, serve

db = psycopg.connect(autocommit=True)


def read(cursor):
    if cursor.description is None:
        return cursor.statusmessage
    return [[(column.name, column.type_code) for column in cursor.description], cursor.fetchall()]


def query(sql, *values, **options):
    return read(db.execute(sql, values or None, **options))


def pipeline(statements):
    with db.pipeline():
        cursors = [db.execute(sql, values) for sql, values in statements]
    return [read(cursor) for cursor in cursors]


def atomically(body):
    with db.transaction():
        return body()


def types():
    return query(
        "INSERT INTO samples (id, label, doc, tags, raw, at, mood) VALUES (%s, %s, %s, %s, %b, %s, %s) RETURNING *",
        1, "it's \\ 雪", Jsonb({"k": [1]}), ["a,b", None], b"\0\xff'", datetime(2024, 3, 1, tzinfo=timezone.utc), "busy",
    )


def type_lookups():
    return [
        TypeInfo.fetch(db, "percent").name,
        EnumInfo.fetch(db, "mood").labels,
        CompositeInfo.fetch(db, "span").field_names,
        RangeInfo.fetch(db, "int4range").subtype_oid,
    ]


def many():
    with db.cursor() as cursor:
        cursor.executemany("INSERT INTO ledger VALUES (%s, %s)", [(i, f"note {i}" if i % 7 else None) for i in range(300)])
        return cursor.rowcount


def savepoint():
    with db.transaction():
        query("DELETE FROM ledger WHERE id = %s", 1)
        with db.transaction(force_rollback=True):
            query("DELETE FROM ledger WHERE id = %s", 2)
        return query("SELECT id FROM ledger WHERE id < %s ORDER BY id", 4)


def server_cursor():
    with db.transaction(), db.cursor("pages") as cursor:
        cursor.execute("SELECT id FROM ledger WHERE id > %s ORDER BY id", [280])
        return [cursor.fetchmany(4) for _ in range(3)]


def cancel():
    threading.Timer(1, db.cancel_safe).start()
    return query("SELECT pg_sleep(%s)", 60)


def copy():
    with db.cursor() as cursor:
        with cursor.copy("COPY ledger FROM STDIN") as rows:
            rows.write_row((500, "a\tb"))
        with cursor.copy("COPY (SELECT * FROM ledger ORDER BY id) TO STDOUT") as rows:
            return list(rows.rows())


INSERT = "INSERT INTO ledger (id) VALUES (%s)"
OLDER = "SELECT * FROM employees WHERE status = 'ACTIVE' AND salary > %s ORDER BY id"

serve(
    {
        "bound": {
            "repeated query": lambda: [query("SELECT * FROM employees WHERE id = %s", i % 6 + 1) for i in range(12)],
            "binary results": lambda: [query("SELECT * FROM employees WHERE id = %s", 3, binary=True) for _ in range(8)],
            "types": types,
            "type lookups": type_lookups,
            "executemany": many,
            "pipeline": lambda: pipeline([("SELECT note FROM ledger WHERE id = %s", [i]) for i in range(200)]),
            "23505 a pipeline that fails half way": lambda: pipeline([(INSERT, [i]) for i in (400, 401, 1, 402)]),
            "savepoint": savepoint,
            "42703 an unknown column": lambda: query("SELECT name FROM employees WHERE id = %s AND nope", 1),
            "server-side cursor": server_cursor,
            "57014 cancel": cancel,
            "copy": copy,
        },
        "concatenated": {
            "f-string": lambda: [query(f"SELECT * FROM employees WHERE age > {30 + i} ORDER BY id") for i in range(12)],
            "a literal beside a parameter": lambda: [query(OLDER, Decimal(4000 + 200 * i), binary=True) for i in range(12)],
            "pipeline": lambda: pipeline([(f"INSERT INTO ledger VALUES ({i}, 'n{i}')", None) for i in range(600, 640)]),
            "pipeline in a transaction": lambda: atomically(
                lambda: pipeline([(f"UPDATE ledger SET note = 'm' WHERE id = {i}", None) for i in range(600, 610)])
            ),
            "23505 a pipeline that fails half way": lambda: pipeline(
                [(f"INSERT INTO ledger VALUES ({i}, 'lost')", None) for i in (700, 600, 701)]
            ),
            "22P02 a bad literal": lambda: query("SELECT name FROM employees WHERE id = %s AND age = 'old'", 1),
        },
    },
    describe_libpq,
)
db.close()
