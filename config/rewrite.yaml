# yaml-language-server: $schema=bindguard.schema.json
#
# Turn literals into parameters and reuse the statements, for an application that cannot be changed.
# This does not stop injection: injected SQL is rewritten too. An allowlist does.
upstream: postgres://127.0.0.1:5432
mode: rewrite

rules:
  stacked-statements: block # rewrite mode would only warn

cache:
  max_statements: 500 # each takes memory in the server, on every connection
