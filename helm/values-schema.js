// Writes bindguard/values.schema.json: `npm run generate`. Its `config` is the proxy's own schema.
import { writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import * as prettier from 'prettier';
import { z } from 'zod';
import { configSchema } from '../dist/config/schema.js';
import { REWRITABLE_RULES } from '../dist/policy/rule-ids.js';

const port = z.int().min(1).max(65535);
const strings = z.record(z.string(), z.string());
const LABEL = '[A-Za-z0-9]([-\\w.]{0,61}[A-Za-z0-9])?';
const labels = z.record(
  z.string().regex(new RegExp(`^([-.a-z0-9]+/)?${LABEL}$`)),
  z.string().regex(new RegExp(`^(${LABEL})?$`)),
);
const OCTET = '(25[0-5]|2[0-4]\\d|1\\d\\d|[1-9]?\\d)';
/** `prefix` is `?` if a single address will do. An IPv6 address is only checked for its characters. */
const networkPattern = (prefix) =>
  `^((${OCTET}\\.){3}${OCTET}(/(3[0-2]|[0-2]?\\d))${prefix}|[\\da-fA-F]*:[\\da-fA-F:.]+(/(12[0-8]|1[01]\\d|\\d\\d?))${prefix})$`;
const optionalName = z.string().regex(/^([a-z0-9]([-.a-z0-9]*[a-z0-9])?)?$/);
const secretKey = z.strictObject({ secretName: optionalName, key: z.string().min(1) });
const feature = (shape) => z.strictObject({ enabled: z.boolean(), ...shape });
/** Passed to Kubernetes as it is, and checked there. */
const opaque = z.looseObject({});
const opaques = z.array(opaque);

const { tls, ...settings } = configSchema.shape;
// The chart fills these in, or they are secret and have no place in a ConfigMap.
const OWN = [
  'upstream',
  'upstream_sslpassword',
  'listen',
  'admin',
  'admin_token',
  'admin_token_file',
  'allowlist',
  'state',
  'watch',
];
const config = z
  .strictObject({ ...settings, tls: tls.unwrap().omit({ cert: true, key: true }).optional() })
  .omit(Object.fromEntries(OWN.map((name) => [name, true])));

// What a later chart added is optional, because `helm upgrade --reuse-values` brings no new defaults.
const values = z.strictObject({
  upstream: z.string().regex(/^(postgres(ql)?:\/\/\S+)?$/),
  config,
  allowlist: z
    .union([z.string(), z.strictObject({ version: z.int(), constants: opaques.optional(), statements: opaques })])
    .nullish(),
  tls: z.strictObject({ secretName: optionalName }),
  upstreamCA: secretKey,
  upstreamClientCert: z.strictObject({ secretName: optionalName }).optional(),
  adminToken: secretKey,
  state: secretKey.extend({ claimName: optionalName }).optional(),
  image: z.strictObject({
    repository: z.string().min(1),
    tag: z.string(),
    digest: z.string().regex(/^(sha256:[0-9a-f]{64})?$/),
    pullPolicy: z.enum(['Always', 'IfNotPresent', 'Never']),
  }),
  imagePullSecrets: z.array(z.strictObject({ name: z.string() })),
  replicaCount: z.int().min(0),
  listenAddress: z.enum(['0.0.0.0', '[::]']),
  service: z.strictObject({
    type: z.enum(['ClusterIP', 'NodePort', 'LoadBalancer']),
    port,
    annotations: strings,
    labels: labels.optional(),
    loadBalancerSourceRanges: z.array(z.string().regex(new RegExp(networkPattern('')))).optional(),
    externalTrafficPolicy: z.enum(['', 'Cluster', 'Local']).optional(),
  }),
  serviceAccount: z
    .strictObject({
      create: z.boolean(),
      name: optionalName,
      annotations: strings,
      automountServiceAccountToken: z.boolean(),
    })
    .partial()
    .optional(),
  resources: z.strictObject({ requests: opaque, limits: opaque }).partial(),
  shutdownDelaySeconds: z.int().min(0),
  podDisruptionBudget: feature({ maxUnavailable: z.union([z.int().min(0), z.string().regex(/^\d+%$/)]) }),
  autoscaling: feature({
    minReplicas: z.int().min(1),
    maxReplicas: z.int().min(1),
    targetCPUUtilizationPercentage: z.int().min(1),
  }),
  networkPolicy: feature({ clients: opaques, admin: opaques, egress: opaques }),
  serviceMonitor: feature({ interval: z.string().regex(/^(\d+(h|m|s))+$/), labels }),
  prometheusRule: feature({
    labels,
    runbookUrl: z
      .string()
      .regex(/^(https?:\/\/[^\s#{}]+)?$/)
      .optional(),
  }),
  dashboard: feature({ labels, annotations: strings }),
  podSecurityContext: opaque,
  securityContext: opaque,
  topologySpreadConstraints: opaques,
  affinity: opaque,
  nodeSelector: strings,
  tolerations: opaques,
  priorityClassName: z.string(),
  podAnnotations: strings,
  podLabels: labels,
  commonLabels: labels.optional(),
  extraEnv: opaques,
  extraVolumes: z.array(z.looseObject({ name: z.string().min(1) })).optional(),
  extraVolumeMounts: z.array(z.looseObject({ name: z.string().min(1), mountPath: z.string().min(1) })).optional(),
  fullnameOverride: optionalName,
  // Helm adds this to the values of a subchart.
  global: opaque.optional(),
});

export const schemaFile = fileURLToPath(new URL('bindguard/values.schema.json', import.meta.url));

/** Which rules can be rewritten is a refinement in the proxy's schema, and JSON Schema gets none of those. */
function spellOutRules(record) {
  const levels = record.additionalProperties.enum;
  const levelsOf = (rule) => levels.filter((level) => level !== 'rewrite' || REWRITABLE_RULES.includes(rule));
  record.properties = Object.fromEntries(record.propertyNames.enum.map((rule) => [rule, { enum: levelsOf(rule) }]));
  record.additionalProperties = false;
}

/** The other refinements that JSON Schema can express. */
function spellOutRefinements({ proxy_protocol, overrides: { items: override } }) {
  const { match } = override.properties;
  const network = { type: 'string', pattern: networkPattern('?') };
  proxy_protocol.items = network;
  match.properties.client = { anyOf: [network, { type: 'array', minItems: 1, items: network }] };
  match.minProperties = 1;
  override.anyOf = [{ required: ['mode'] }, { required: ['rules'], properties: { rules: { minProperties: 1 } } }];
}

export const valuesSchema = z.toJSONSchema(values, {
  target: 'draft-7',
  io: 'input',
  override({ jsonSchema }) {
    if (jsonSchema.maximum === Number.MAX_SAFE_INTEGER) delete jsonSchema.maximum;
    if (jsonSchema.propertyNames?.enum) spellOutRules(jsonSchema);
    if (!jsonSchema.propertyNames?.pattern) delete jsonSchema.propertyNames;
    for (const key of ['default', 'description']) delete jsonSchema[key];
  },
});
spellOutRefinements(valuesSchema.properties.config.properties);

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const style = await prettier.resolveConfig(schemaFile);
  writeFileSync(schemaFile, await prettier.format(JSON.stringify(valuesSchema), { ...style, parser: 'json' }));
}
