# yaml-language-server: $schema=bindguard.schema.json
#
# Refuse concatenated SQL, with room for migrations and for code that is not yet mended.
upstream: postgres://127.0.0.1:5432
unreachable_sqlstate: 57P03 # while the server is down, pg_isready fails and libpq tries its next host
mode: block

overrides: # the first match wins
  # Migrations and restores are full of literals.
  - match: { user: [flyway, liquibase] }
    mode: 'off'

  # A client chooses its own application name, so pair it with something that it must prove.
  - match: { user: billing, application: invoices }
    rules: { inline-literal: warn }

  # People at a psql prompt.
  - match: { user: analyst, client: 10.8.0.0/16 }
    mode: warn
