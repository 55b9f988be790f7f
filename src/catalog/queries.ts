/**
 * The SQL that asks PostgreSQL's catalog. Any role may run it. It calls no function that opens a user's table, so it
 * locks none. Built-in objects have OIDs below 16384, and pg_depend records no dependency on most of them.
 * No quoted string has a backslash, whose meaning would depend on the client's standard_conforming_strings.
 */

export const LOOKUP_TIMEOUT_MS = 2000;

/**
 * Runs first, and is undone with the lookup's transaction or savepoint. The client's path and planner settings must not
 * bend the lookup, nor its timeout cut it short. A locked or huge catalog must not hold the client up for long.
 */
export const LOOKUP_SETTINGS = `SELECT ${Object.entries({
  search_path: 'pg_catalog, pg_temp',
  statement_timeout: LOOKUP_TIMEOUT_MS,
  lock_timeout: '50ms',
  jit: 'off',
  max_parallel_workers_per_gather: '0',
  enable_seqscan: 'off',
  enable_indexscan: 'on',
  enable_nestloop: 'on',
})
  .map(([name, value]) => `pg_catalog.set_config('${name}', '${value}', true)`)
  .join(', ')}`;

const compact = (sql: string) => sql.replace(/--.*/g, '').replace(/\s+/g, ' ').trim();

/** In milliseconds. Above READ COMMITTED, a query sees the catalog as it was when its transaction began. */
const SNAPSHOT_AGE = `CASE WHEN current_setting('transaction_isolation') LIKE 'read%' THEN 0
  ELSE ceil(1000 * extract(epoch FROM clock_timestamp() - now()))::int8 END`;

/** The list of a subject's hazards is cut at this length. */
export const MAX_HAZARD_BYTES = 20_000;

/**
 * Follows each subject to all that a plan for it can hold. `$1` lists the subjects: `r` and a relation's OID, `t` and a
 * type's, `f` and the name of functions or operators, or `c` for all functions that can be written like a column, as in
 * `t.name`. A row has the subject, the snapshot's age, its hazards (for `c`, the functions' names in hex), how many views
 * it reaches, whether it reaches a type whose values are names, and a checksum of the definitions that the server's
 * plan cache does not watch.
 */
export const FACTS_QUERY = compact(`
  WITH RECURSIVE subject AS (
    SELECT key, left(key, 1) AS kind, substr(key, 2) AS name FROM unnest(string_to_array($1, ' ')) key
  ), reach (key, class, oid, why) AS (
    SELECT key, start.* FROM subject, LATERAL (
      SELECT CASE kind WHEN 'r' THEN 'pg_class' ELSE 'pg_type' END::regclass::oid, name::oid, 'function'
      WHERE kind IN ('r', 't')
      UNION ALL SELECT tableoid, oid, 'function' FROM pg_proc WHERE kind = 'f' AND proname = name::name AND oid >= 16384
      UNION ALL SELECT tableoid, oid, 'function' FROM pg_operator
      WHERE kind = 'f' AND oprname = name::name AND oid >= 16384
      UNION ALL SELECT tableoid, oid, encode(convert_to(proname, 'UTF8'), 'hex') FROM pg_proc
      WHERE kind = 'c' AND oid >= 16384 AND pronargs > 0 AND pronargs - pronargdefaults <= 1
        AND (SELECT typtype IN ('c', 'd', 'p') AND typname <> 'internal' FROM pg_type WHERE oid = proargtypes[0])
    ) start
    UNION
    SELECT key, next.* FROM reach r, LATERAL (
      -- What a view, a default, an operator or the defaults of a function's arguments refer to.
      SELECT d.refclassid, d.refobjid, holder.why FROM (
        SELECT w.tableoid, w.oid, 'view_function' FROM pg_rewrite w
        WHERE r.class = 'pg_class'::regclass AND w.ev_class = r.oid AND w.ev_type = '1'
          AND (SELECT relkind FROM pg_class WHERE oid = r.oid) = 'v'
        UNION ALL SELECT f.tableoid, f.oid, 'default' FROM pg_attrdef f
        WHERE r.class = 'pg_class'::regclass AND f.adrelid = r.oid
          AND (SELECT attgenerated FROM pg_attribute WHERE attrelid = r.oid AND attnum = f.adnum) <> 's'
        UNION ALL SELECT r.class, r.oid, r.why WHERE r.class IN ('pg_proc'::regclass, 'pg_operator'::regclass)
      ) holder (class, oid, why), LATERAL (
        SELECT refclassid, refobjid FROM pg_depend WHERE classid = holder.class AND objid = holder.oid OFFSET 0
      ) d
      WHERE d.refclassid IN ('pg_proc'::regclass, 'pg_operator'::regclass)
        OR holder.why = 'view_function' AND d.refclassid = 'pg_class'::regclass
      -- The types of its columns, and what those are made of.
      UNION ALL SELECT 'pg_type'::regclass, atttypid, 'function' FROM pg_attribute
      WHERE r.class = 'pg_class'::regclass AND attrelid = r.oid AND attnum > 0 AND NOT attisdropped
      UNION ALL SELECT tableoid, part, 'function' FROM pg_type t, unnest(ARRAY[typbasetype, typelem]
        || ARRAY(SELECT atttypid FROM pg_attribute WHERE attrelid = typrelid AND attnum > 0)) part
      WHERE r.class = 'pg_type'::regclass AND t.oid = r.oid AND part <> 0
      -- The functions of its casts, which need no call in the text.
      UNION ALL SELECT 'pg_proc'::regclass, castfunc, 'function' FROM pg_cast
      WHERE r.class = 'pg_type'::regclass AND oid >= 16384 AND r.oid IN (castsource, casttarget)
    ) next
  )
  SELECT key, ${SNAPSHOT_AGE}, left(coalesce(string_agg(DISTINCT nullif(hazards, ''), ','), ''), ${MAX_HAZARD_BYTES}),
    count(DISTINCT oid) FILTER (WHERE is_view), coalesce(bool_or(holds_names), false),
    coalesce(sum(hashtext(concat(class, ' ', oid, ' ', version))), 0)
  FROM subject LEFT JOIN (
    SELECT r.key, r.class, r.oid, found.* FROM reach r, LATERAL (
      SELECT concat_ws(',',
        CASE WHEN relrowsecurity THEN 'row_security' END,
        CASE WHEN relkind = 'p' OR relhassubclass AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = r.oid)
          THEN 'partitions' WHEN relkind NOT IN ('r', 'm', 'v') THEN 'relation_kind' END,
        CASE WHEN relhasrules AND EXISTS (SELECT FROM pg_rewrite WHERE ev_class = r.oid AND ev_type <> '1')
          OR relkind = 'v' AND (relhastriggers OR (
            SELECT count(DISTINCT refobjid) FROM pg_depend WHERE classid = 'pg_rewrite'::regclass
              AND objid = ANY (ARRAY(SELECT oid FROM pg_rewrite WHERE ev_class = r.oid))
              AND refclassid = 'pg_class'::regclass AND refobjid <> r.oid) > 1)
          THEN 'rule' END,
        CASE WHEN EXISTS (
          SELECT FROM pg_attribute WHERE attrelid = r.oid AND atttypid >= 16384 AND NOT atthasdef
            AND (SELECT typdefault IS NOT NULL FROM pg_type WHERE oid = atttypid)) THEN 'default' END
      ), relkind = 'v', false, '' FROM pg_class WHERE r.class = tableoid AND r.class = 'pg_class'::regclass AND oid = r.oid
      UNION ALL
      SELECT '', false, typtype = 'e' OR oid < 16384 AND typname LIKE 'reg%', concat(
        ARRAY(SELECT xmin FROM pg_cast WHERE oid >= 16384 AND r.oid IN (castsource, casttarget) ORDER BY oid),
        CASE WHEN oid >= 16384 THEN concat(xmin,
          ARRAY(SELECT xmin FROM pg_enum WHERE enumtypid = r.oid ORDER BY enumsortorder),
          ARRAY(SELECT xmin FROM pg_attribute WHERE attrelid = typrelid ORDER BY attnum)) END)
      FROM pg_type WHERE r.class = 'pg_type'::regclass AND oid = r.oid
      UNION ALL
      -- The planner folds a call of an IMMUTABLE function, and inlines one in SQL, whose body may hold such a call.
      -- Extensions are trusted to label theirs truly.
      SELECT CASE WHEN prokind = 'f'
        AND (provolatile = 'i' OR NOT prosecdef AND proconfig IS NULL
          AND prolang = (SELECT oid FROM pg_language WHERE lanname = 'sql'))
        AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = r.class AND objid = r.oid AND deptype = 'e')
        THEN r.why END, false, false, xmin::text
      FROM pg_proc WHERE r.class = 'pg_proc'::regclass AND oid = r.oid AND oid >= 16384
    ) found (hazards, is_view, holds_names, version)
  ) reached USING (key) GROUP BY key`);

/** A stored expression holds a call of current_query() as this text. */
const CALLS_CURRENT_QUERY = "'%:funcid 817 %'";

/** Finds a write, or a call that may be one, in a routine's source or in its stored parse tree. */
const RUNS_MORE = String.raw`\m(insert\s+into|delete\s+from|merge\s+into|execute|perform|call)\M|\mupdate\M[^;]*\mset\M|:commandType\s[2-5]`;

/** Past this many names, any write or call is taken to read its text. */
export const MAX_TEXT_READERS = 5000;

/**
 * Finds the tables, views and functions whose use may run code that reads the statement's text, as audit triggers do.
 * In most databases nothing reads it, and the search ends there. Otherwise every function that may run a further write
 * or a reader counts, since a routine's body has no recorded dependencies. The one row has the snapshot's age, the names
 * in hex, and the milliseconds that the search took.
 */
export const TEXT_READERS_QUERY = compact(`
  WITH RECURSIVE routine AS NOT MATERIALIZED (
    SELECT oid, lower(proname) AS name, prorettype = 'trigger'::regtype AS is_trigger,
      CASE prosrc WHEN '' THEN to_jsonb(p) ->> 'prosqlbody' ELSE lower(prosrc) END AS body
    FROM pg_proc p WHERE oid >= 16384
  ), direct (class, oid, callable) AS (
    SELECT 'pg_proc'::regclass::oid, oid, CASE WHEN NOT is_trigger THEN name END FROM routine
    WHERE strpos(body, 'current_query') > 0 OR body LIKE ${CALLS_CURRENT_QUERY}
      OR is_trigger AND strpos(body, 'pg_stat_activity') > 0
    UNION ALL SELECT 'pg_class'::regclass, adrelid, NULL FROM pg_attrdef
    WHERE oid >= 16384 AND adbin::text LIKE ${CALLS_CURRENT_QUERY}
    UNION ALL SELECT 'pg_class'::regclass, ev_class, NULL FROM pg_rewrite
    WHERE oid >= 16384 AND CASE ev_type WHEN '1' THEN false ELSE ev_action::text LIKE ${CALLS_CURRENT_QUERY} END
    UNION ALL SELECT tableoid, oid, NULL FROM pg_type WHERE oid >= 16384 AND typdefaultbin::text LIKE ${CALLS_CURRENT_QUERY}
  ), called (name) AS (
    SELECT callable FROM direct WHERE callable IS NOT NULL
    UNION SELECT routine.name FROM called, routine WHERE NOT is_trigger AND strpos(body, called.name) > 0
  ), reader (class, oid) AS (
    SELECT class, oid FROM direct
    UNION SELECT 'pg_proc'::regclass, oid FROM routine WHERE EXISTS (SELECT FROM direct)
      AND (body ~ $$${RUNS_MORE}$$ OR EXISTS (SELECT FROM called WHERE strpos(body, called.name) > 0))
    UNION
    SELECT next.* FROM reader r, LATERAL (
      -- The table of a trigger, default, column or rule that refers to it, a view on it, or a function that calls it.
      SELECT CASE classid WHEN 'pg_proc'::regclass THEN classid ELSE 'pg_class'::regclass::oid END, CASE classid
        WHEN 'pg_proc'::regclass THEN objid
        WHEN 'pg_class'::regclass THEN CASE WHEN r.class = 'pg_type'::regclass THEN objid END
        WHEN 'pg_trigger'::regclass THEN (SELECT tgrelid FROM pg_trigger WHERE oid = objid)
        WHEN 'pg_attrdef'::regclass THEN (SELECT adrelid FROM pg_attrdef WHERE oid = objid)
        WHEN 'pg_rewrite'::regclass THEN (SELECT ev_class FROM pg_rewrite WHERE oid = objid) END
      FROM pg_depend WHERE refclassid = r.class AND refobjid = r.oid
      -- Tables whose writes go on to it: its parents, and those whose foreign keys cascade.
      UNION ALL SELECT r.class, inhparent FROM pg_inherits WHERE r.class = 'pg_class'::regclass AND inhrelid = r.oid
      UNION ALL SELECT r.class, confrelid FROM pg_constraint WHERE r.class = 'pg_class'::regclass AND conrelid = r.oid
        AND contype = 'f' AND NOT (confdeltype IN ('a', 'r') AND confupdtype IN ('a', 'r'))
    ) next (class, oid) WHERE next.oid IS NOT NULL
  )
  SELECT ${SNAPSHOT_AGE}, array_to_string(ARRAY(
    SELECT DISTINCT encode(convert_to(CASE class
      WHEN 'pg_proc'::regclass THEN (SELECT 'f' || proname FROM pg_proc WHERE oid = r.oid)
      ELSE (SELECT 'r' || relname FROM pg_class WHERE oid = r.oid) END, 'UTF8'), 'hex')
    FROM reader r LIMIT ${MAX_TEXT_READERS}), ' '),
    ceil(1000 * extract(epoch FROM clock_timestamp() - statement_timestamp()))::int8`);
