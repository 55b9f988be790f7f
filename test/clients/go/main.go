// The argument is a connection string that adds to the PG* variables.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
)

var (
	ctx = context.Background()
	db  *pgx.Conn
)

func main() {
	var err error
	if db, err = pgx.Connect(ctx, os.Args[1]); err != nil {
		log.Fatal(err)
	}
	defer db.Close(ctx)
	serve(map[string][]step{"bound": bound, "concatenated": concatenated})
}

var bound = []step{
	{"ping", func() (any, error) { return true, db.Ping(ctx) }},
	{"repeated query", func() (any, error) {
		return repeat(12, func(i int) (any, error) { return query("SELECT * FROM employees WHERE id = $1", i%6+1) })
	}},
	{"named arguments", func() (any, error) {
		return query("SELECT id FROM employees WHERE name = @text OR emp_number = @text", pgx.NamedArgs{"text": "Ann"})
	}},
	{"type lookups", func() (any, error) {
		one, err := db.LoadType(ctx, "span")
		if err != nil {
			return nil, err
		}
		several, err := db.LoadTypes(ctx, []string{"mood", "percent"})
		return []any{one.Name, len(several)}, err
	}},
	{"types", func() (any, error) {
		return query("INSERT INTO samples (id, label, doc, tags, raw, at, mood) VALUES ($1, $2, $3, $4, $5, $6, $7) RETURNING *",
			1, "it's \\ 雪", `{"k": [1]}`, []string{"a,b", "c"}, []byte{0, 255, 39}, time.Unix(1709287200, 0), "busy")
	}},
	{"batch", func() (any, error) {
		return batch(300, func(b *pgx.Batch, i int) { b.Queue("INSERT INTO ledger VALUES ($1, $2)", i, fmt.Sprint("note ", i)) })
	}},
	{"23505 a batch that fails half way", func() (any, error) {
		return batch(5, func(b *pgx.Batch, i int) { b.Queue("INSERT INTO ledger (id) VALUES ($1)", 302-i) })
	}},
	{"savepoint", func() (any, error) {
		return transaction(func(tx pgx.Tx) (any, error) {
			failed := pgx.BeginFunc(ctx, tx, func(inner pgx.Tx) error {
				_, err := inner.Exec(ctx, "INSERT INTO ledger (id) VALUES ($1)", 2)
				return err
			})
			rows, err := query("DELETE FROM ledger WHERE id = $1 RETURNING note", 1)
			return []any{fmt.Sprint(failed), rows}, err
		})
	}},
	{"42703 an unknown column", func() (any, error) { return query("SELECT name FROM employees WHERE id = $1 AND nope", 1) }},
	{"57014 cancel", func() (any, error) {
		sent := make(chan error)
		time.AfterFunc(time.Second, func() { sent <- db.PgConn().CancelRequest(ctx) })
		_, err := query("SELECT pg_sleep($1)", 60)
		if unsent := <-sent; unsent != nil {
			return nil, unsent
		}
		return nil, err
	}},
	{"copy", func() (any, error) {
		rows := pgx.CopyFromRows([][]any{{500, "a\tb"}, {501, nil}})
		if _, err := db.CopyFrom(ctx, pgx.Identifier{"ledger"}, []string{"id", "note"}, rows); err != nil {
			return nil, err
		}
		var out strings.Builder
		_, err := db.PgConn().CopyTo(ctx, &out, "COPY (SELECT * FROM ledger ORDER BY id) TO STDOUT")
		return out.String(), err
	}},
}

var concatenated = []step{
	{"Sprintf", func() (any, error) {
		return repeat(12, func(i int) (any, error) {
			return query(fmt.Sprintf("SELECT * FROM employees WHERE age > %d ORDER BY id", 30+i))
		})
	}},
	{"a literal beside a parameter", func() (any, error) {
		return repeat(12, func(i int) (any, error) {
			return query("SELECT * FROM employees WHERE status = 'ACTIVE' AND age > $1 ORDER BY id", 30+i)
		})
	}},
	{"batch in a transaction", func() (any, error) {
		return transaction(func(pgx.Tx) (any, error) {
			return batch(40, func(b *pgx.Batch, i int) { b.Queue(fmt.Sprintf("INSERT INTO ledger VALUES (%d, 'n')", 600+i)) })
		})
	}},
	{"23505 a batch that fails half way", func() (any, error) {
		return batch(4, func(b *pgx.Batch, i int) { b.Queue(fmt.Sprintf("INSERT INTO ledger VALUES (%d, 'lost')", 598+i)) })
	}},
	{"22P02 a bad literal", func() (any, error) { return query("SELECT name FROM employees WHERE id = $1 AND age = 'old'", 1) }},
}

func query(sql string, values ...any) (any, error) {
	rows, err := db.Query(ctx, sql, values...)
	if err != nil {
		return nil, err
	}
	return pgx.CollectRows(rows, pgx.RowToMap)
}

func batch(count int, queue func(b *pgx.Batch, i int)) (any, error) {
	var b pgx.Batch
	for i := range count {
		queue(&b, i)
	}
	return count, db.SendBatch(ctx, &b).Close()
}

func transaction(body func(tx pgx.Tx) (any, error)) (result any, err error) {
	err = pgx.BeginFunc(ctx, db, func(tx pgx.Tx) (err error) {
		result, err = body(tx)
		return err
	})
	return result, err
}
