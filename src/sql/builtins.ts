/** Names that PostgreSQL itself defines. */

const words = (text: string): ReadonlySet<string> => new Set(text.trim().split(/\s+/));

const CATALOG_TABLES = words(`
  aggregate aios am amop amproc attrdef attribute auth_members authid available_extension_versions available_extensions
  backend_memory_contexts cast class collation config constraint conversion cursors database db_role_setting default_acl
  depend description enum event_trigger extension file_settings foreign_data_wrapper foreign_server foreign_table group
  hba_file_rules ident_file_mappings index indexes inherits init_privs language largeobject largeobject_metadata locks
  matviews namespace opclass operator opfamily parameter_acl partitioned_table policies policy prepared_statements
  prepared_xacts proc publication publication_namespace publication_rel publication_tables range replication_origin
  replication_origin_status replication_slots rewrite roles rules seclabel seclabels sequence sequences settings shadow
  shdepend shdescription shmem_allocations shmem_allocations_numa shseclabel stats stats_ext stats_ext_exprs statistic
  statistic_ext statistic_ext_data subscription subscription_rel tables tablespace timezone_abbrevs timezone_names
  transform trigger ts_config ts_config_map ts_dict ts_parser ts_template type user user_mapping user_mappings views
  wait_events`);

/** A user's table may be called pg_anything, so without a schema only the real names count. */
export function isCatalogRelation(schema: string | undefined, name: string): boolean {
  if (schema !== undefined) return schema === 'pg_catalog' || schema === 'information_schema';
  return /^pg_stat(io)?_/.test(name) || (name.startsWith('pg_') && CATALOG_TABLES.has(name.slice(3)));
}

/** Functions whose arguments name settings, sequences or other objects, and so are not the application's data. */
export const isSystemFunction = (name: string): boolean =>
  /^(set_config|current_setting|nextval|currval|setval|to_reg\w+|has_\w+_privilege|pg_\w+)$/.test(name) ||
  CATALOG_FUNCTIONS.has(name);

/** Functions that read the catalog. psql and pg_dump call them in queries that have no FROM to recognize them by. */
export const CATALOG_FUNCTIONS = words(`
  format_type ts_token_type obj_description col_description shobj_description acldefault pg_get_keywords
  pg_options_to_table pg_partition_ancestors pg_partition_tree`);

/** The functions behind views of the catalog, such as pg_settings. Tools like pgAdmin read them directly. */
export const CATALOG_SOURCES = words(`
  pg_show_all_settings pg_show_all_file_settings pg_hba_file_rules pg_ident_file_mappings pg_config pg_timezone_names
  pg_timezone_abbrevs pg_available_extensions pg_available_extension_versions pg_stat_get_activity pg_lock_status
  pg_prepared_statement pg_prepared_xact pg_cursor pg_get_replication_slots pg_listening_channels`);

/** Functions that tell how the server or the session is set up. */
export const SERVER_FUNCTIONS = words('current_setting version current_schema current_database pg_is_in_recovery');

/** What drivers and pools call to set up, check and reset a connection. */
export const HOUSEKEEPING_FUNCTIONS = words(`
  set_config current_setting version current_schema current_schemas current_database pg_backend_pid pg_is_in_recovery
  pg_advisory_unlock_all`);

/** Functions whose first argument names a field or a time zone. */
export const FIELD_FUNCTIONS = words('extract date_part date_trunc timezone');

/** Calls that the grammar makes of other syntax, such as `LIKE ... ESCAPE '!'`. The second argument is an option. */
export const OPTION_FUNCTIONS = words('like_escape similar_to_escape normalize is_normalized');

/** Functions that take arguments of any type. The server cannot infer a parameter's type from such a call. */
export const UNTYPED_FUNCTIONS = words(`
  concat concat_ws format count num_nulls num_nonnulls json_build_object jsonb_build_object json_build_array
  jsonb_build_array json_object_agg jsonb_object_agg`);

/**
 * Built-in types. The server (`func_get_detail`) reads a call such as `date('...')` as a cast if the argument is a
 * string literal. With a parameter it may choose a function of that name instead.
 */
export const TYPE_NAMES = words(`
  bit bool box bpchar bytea char cidr circle date float4 float8 inet int2 int4 int8 interval json jsonb jsonpath line lseg
  macaddr macaddr8 money name numeric oid path point polygon regclass text tid time timestamp timestamptz timetz tsquery
  tsvector uuid varbit varchar xid xid8 xml daterange int4range int8range numrange tsrange tstzrange datemultirange
  int4multirange int8multirange nummultirange tsmultirange tstzmultirange`);

/** The common built-in aggregates. */
export const AGGREGATES = words(`
  count sum avg min max array_agg string_agg bool_and bool_or every json_agg jsonb_agg json_object_agg jsonb_object_agg
  stddev stddev_pop stddev_samp variance var_pop var_samp percentile_cont percentile_disc mode any_value bit_and bit_or`);

const SCALAR_FUNCTIONS = words(`
  abs age array_append array_cat array_length array_lower array_position array_prepend array_remove array_to_json
  array_to_string array_upper ascii btrim cardinality ceil ceiling char_length character_length chr clock_timestamp
  convert_from convert_to cume_dist currval date_bin decode dense_rank div encode exp first_value floor gen_random_uuid
  generate_series generate_subscripts initcap isempty isfinite json_array_elements json_array_elements_text
  json_array_length json_each json_each_text json_extract_path json_extract_path_text json_typeof jsonb_array_elements
  jsonb_array_elements_text jsonb_array_length jsonb_each jsonb_each_text jsonb_exists jsonb_extract_path
  jsonb_extract_path_text jsonb_insert jsonb_object_keys jsonb_path_exists jsonb_path_query jsonb_set jsonb_strip_nulls
  jsonb_typeof lag last_value lastval lead left length ln log lower lpad ltrim make_date make_interval make_timestamp
  make_timestamptz md5 mod nextval now nth_value ntile octet_length overlaps overlay percent_rank phraseto_tsquery
  plainto_tsquery position pow power random rank regexp_like regexp_match regexp_matches regexp_replace
  regexp_split_to_array repeat replace reverse right round row_number row_to_json rpad rtrim setweight sha256 sign
  split_part sqrt starts_with statement_timestamp string_to_array strpos substr substring to_char to_date to_json to_jsonb
  to_number to_timestamp to_tsquery to_tsvector transaction_timestamp translate trunc ts_headline ts_rank ts_rank_cd
  unnest upper uuidv4 uuidv7 websearch_to_tsquery width_bucket`);

/**
 * Whether it is a built-in function that is known not to change the session's settings or prepared statements. The
 * lists need not be complete: any other function makes its command `opaque`, which is the cautious answer.
 */
export const isPlainFunction = (name: string): boolean =>
  [SCALAR_FUNCTIONS, AGGREGATES, TYPE_NAMES, UNTYPED_FUNCTIONS, FIELD_FUNCTIONS, OPTION_FUNCTIONS].some((names) =>
    names.has(name),
  ) ||
  (name !== 'set_config' && isSystemFunction(name));
