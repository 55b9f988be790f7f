package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"log"
	"os"

	"github.com/jackc/pgx/v5/pgconn"
)

type step struct {
	name string
	body func() (any, error)
}

// serve runs the scenarios that standard input names, in the format that harness/program.js describes.
func serve(scenarios map[string][]step) {
	for input := bufio.NewScanner(os.Stdin); input.Scan(); {
		outcomes := map[string]map[string]any{}
		for _, step := range scenarios[input.Text()] {
			if value, err := step.body(); err != nil {
				outcomes[step.name] = map[string]any{"error": describe(err)}
			} else {
				outcomes[step.name] = map[string]any{"value": value}
			}
		}
		if err := json.NewEncoder(os.Stdout).Encode(outcomes); err != nil {
			log.Fatal(err)
		}
	}
}

func describe(err error) map[string]any {
	var server *pgconn.PgError
	if !errors.As(err, &server) {
		return map[string]any{"message": err.Error()}
	}
	return map[string]any{"code": server.Code, "message": server.Message, "position": server.Position, "hint": server.Hint}
}

func repeat(count int, body func(i int) (any, error)) (any, error) {
	results := make([]any, count)
	for i := range results {
		var err error
		if results[i], err = body(i); err != nil {
			return nil, err
		}
	}
	return results, nil
}
