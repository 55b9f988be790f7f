import { ruleTable } from './table.js';

ruleTable('stacked-statements', {
  valid: [
    'SELECT a FROM t;',
    ';; SELECT a FROM t;; -- ; DELETE FROM t',
    "SELECT '; DELETE FROM t', $$;$$ FROM t",
    'BEGIN; SAVEPOINT s; UPDATE t SET a = b; RELEASE s; COMMIT',
    "SET search_path = app; SHOW search_path; SELECT set_config('a.b', 'c', false); DELETE FROM t",
    'SELECT pg_advisory_unlock_all(); CLOSE ALL; UNLISTEN *; RESET ALL; DEALLOCATE ALL; DISCARD TEMP',
    'SELECT oid FROM pg_type; SELECT * FROM information_schema.tables; SELECT a FROM t',
    'CREATE FUNCTION f() RETURNS void BEGIN ATOMIC DELETE FROM t; DELETE FROM u; END',
  ],
  invalid: [
    'SELECT a FROM t; ▸DROP TABLE t',
    "SELECT a FROM t WHERE a = 'secret';▸DELETE FROM t --'",
    'BEGIN; DELETE FROM t; COMMIT; /* then */ ▸DELETE FROM u; DELETE FROM v',
    'SELECT a FROM t; ▸SELECT pg_sleep(10)',
    'SELECT a FROM t; ▸SELECT a FROM pg_class, t',
    'SELECT a FROM t; ▸DELETE FROM pg_class',
    'SELECT a FROM t; ▸SELECT * INTO u FROM pg_class',
    "SELECT a FROM t; ▸COPY pg_class TO 'secret'",
    "SELECT a FROM t; ▸DO 'secret'",
  ],
});
