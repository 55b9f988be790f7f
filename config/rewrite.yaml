# yaml-language-server: $schema=bindguard.schema.json
#
# Turn literals into parameters and reuse the statements, for an application that cannot be changed.
# That alone does not stop injection. The two commented lines do, with a list from `bindguard learn --accept-debt`.
upstream: postgres://127.0.0.1:5432
unreachable_sqlstate: 57P03 # while the server is down, pg_isready fails and libpq tries its next host
mode: rewrite
# allowlist: allowlist.yaml

rules:
  # injected-sql: block
  stacked-statements: block # rewrite mode would only warn

cache:
  max_statements: 500 # each takes memory in the server, on every connection
