# yaml-language-server: $schema=bindguard.schema.json
#
# Every setting, with its default. Commented lines have no default and show an example.
# Keep only what you change; docs/configuration.md has the details.
version: 1

upstream: postgres://127.0.0.1:5432 # add ?sslmode=verify-full across a network
# upstream_sslpassword: a-passphrase # if upstream has ?sslcert=client.crt&sslkey=client.key, and the key is encrypted
unreachable_sqlstate: '08006' # prefer 57P03: while the server is down, pg_isready fails and libpq tries its next host
listen: 127.0.0.1:6433 # 0.0.0.0:6433 accepts other machines
proxy_protocol: [] # such as [10.0.1.0/24]: load balancers whose PROXY header is believed
admin: 127.0.0.1:9433 # /metrics, /healthz, /readyz, the page and /api/
# admin_token: a-long-random-text # guards the page and /api/ off loopback
# admin_token_file: admin-token # or this; paths are relative to this file
workers: 1
watch: false # true reloads on a change of the files; SIGHUP always does

mode: warn # warn, block, rewrite or off
enforce: true # false is the kill switch: nothing is refused, rewritten or cached
rules: {} # such as { stacked-statements: block }
overrides: [] # see block.yaml
warn_client: false # true also sends the client a WARNING
unsafe_rewrite: warn # or block, when a literal cannot be lifted
keep_comments: false # true leaves comments in rewritten statements
# allowlist: allowlist.yaml
learn: false # true keeps statements, constants included, for `bindguard learn`
# state: /var/lib/bindguard/state.json # or postgres://user@host/database; statistics then outlast a restart
state_interval: 8s

cache: # for each server connection
  # enabled: true # unless set, on in rewrite mode only
  max_statements: 200
  max_bytes: 2MiB
  prepare_after: 2

tls: # towards clients
  # cert: server.crt
  # key: server.key
  require: false
auth: relay # or password: take it over TLS, and do SCRAM with the server

limits:
  statement_bytes: 16MiB
  statement_depth: 5000
  startup_bytes: 10000
  connections: 10000
  pending_connections: 1000 # not yet authenticated
  named_statements: 10000 # on one connection
  named_statement_bytes: 64MiB
  shapes: 10000 # parsed statements kept in memory
  shape_bytes: 64MiB
  statistics: 5000 # statements that the page and `bindguard report` know
  statistics_bytes: 32MiB
  label_values: 50 # database names, and application names, in the metrics

timeouts: # 0 means none
  startup: 60s
  tls: 10s
  connect: 10s
  keepalive: 60s
  drain: 25s # keep it below your supervisor's grace period

log:
  level: info # debug, info, warn or error
  format: auto # json, pretty, or auto: pretty on a terminal
  violation_interval: 60s # for each fingerprint
