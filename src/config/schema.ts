import { z } from 'zod';
import { RULE_IDS } from '../policy/rule-ids.js';

const KiB = 1024;
const MiB = 1024 * KiB;
const level = z.enum(['off', 'warn', 'block', 'rewrite']);
const rules = z.partialRecord(z.enum(RULE_IDS), level);
const count = (fallback: number) => z.int().min(1).default(fallback);
const seconds = (fallback: number) => z.number().min(0).default(fallback);
const names = z.union([z.string(), z.array(z.string()).min(1)]).optional();

export const configSchema = z.strictObject({
  upstream: z.string().default('postgres://127.0.0.1:5432'),
  listen: z.string().default('127.0.0.1:6433'),
  admin: z.string().default('127.0.0.1:9433'),
  admin_token: z.string().optional(),
  admin_token_file: z.string().optional(),
  workers: count(1),
  mode: level.default('warn'),
  rules: rules.default({}),
  overrides: z
    .array(
      z.strictObject({
        match: z.strictObject({ user: names, database: names, application: names, client: names }),
        mode: level.optional(),
        rules: rules.default({}),
      }),
    )
    .default([]),
  warn_client: z.boolean().default(false),
  unsafe_rewrite: z.enum(['warn', 'block']).default('warn'),
  allowlist: z.string().optional(),
  learn: z.boolean().default(false),
  watch: z.boolean().default(false),
  cache: z
    .strictObject({
      enabled: z.boolean().optional(),
      max_statements: count(200),
      max_bytes: count(2 * MiB),
      prepare_after: count(2),
    })
    .prefault({}),
  tls: z
    .strictObject({ cert: z.string().optional(), key: z.string().optional(), require: z.boolean().default(false) })
    .prefault({}),
  auth: z.enum(['relay', 'password']).default('relay'),
  limits: z
    .strictObject({
      statement_bytes: count(16 * MiB),
      statement_depth: count(2000),
      startup_bytes: count(10_000),
      connections: count(10_000),
      pending_connections: count(1000),
      named_statements: count(10_000),
      named_statement_bytes: count(64 * MiB),
      shapes: count(10_000),
      shape_bytes: count(64 * MiB),
      statistics: count(5000),
      statistics_bytes: count(32 * MiB),
      label_values: count(50),
    })
    .prefault({}),
  timeouts: z
    .strictObject({
      startup: seconds(60),
      tls: seconds(10),
      connect: seconds(10),
      keepalive: seconds(60),
      drain: seconds(25),
    })
    .prefault({}),
  log: z
    .strictObject({
      level: z.enum(['debug', 'info', 'warn', 'error']).default('info'),
      format: z.enum(['auto', 'json', 'pretty']).default('auto'),
      violation_interval: seconds(60),
    })
    .prefault({}),
});

export type Config = z.output<typeof configSchema>;
