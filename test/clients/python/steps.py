"""Runs the scenarios that standard input names, in the format that harness/program.js describes."""

import json
import sys


def serve(scenarios, describe, run=lambda body: body()):
    for line in sys.stdin:
        outcomes = {}
        for name, body in scenarios[line.strip()].items():
            try:
                outcomes[name] = {"value": run(body)}
            except Exception as error:
                outcomes[name] = {"error": describe(error)}
        print(json.dumps(outcomes, default=show), flush=True)


def show(value):
    return bytes(value).hex() if isinstance(value, (bytes, memoryview)) else repr(value)


def describe_libpq(error):
    diag = getattr(error, "diag", None)
    if diag is None or diag.sqlstate is None:
        return {"message": repr(error)}
    return {
        "code": diag.sqlstate,
        "message": diag.message_primary,
        "position": diag.statement_position,
        "hint": diag.message_hint,
    }
