upstream: postgres://postgres:5432
unreachable_sqlstate: 57P03
# Change this to block or rewrite and save: the running proxy picks it up.
mode: warn
watch: true
state: /var/lib/bindguard/state.json
