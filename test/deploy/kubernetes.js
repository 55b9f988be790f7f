// What these suites use in place of a cluster: Helm's renderer, the API's schemas, and a little of the kubelet.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import os from 'node:os';
import path from 'node:path';
import YAML from 'yaml';
import { launch, startProxy } from '../support/proxy.js';
import { scratch } from '../support/util.js';
import { helm, kubernetesValidate, ROOT, run } from './tools.js';

export const CHART = 'helm/bindguard';

/** As Kubernetes reads them: in YAML 1.1, a bare `off` is false. */
export const parseObjects = (text) =>
  YAML.parseAllDocuments(text, { version: '1.1' })
    .map((document) => document.toJS())
    .filter(Boolean);

export const find = (objects, kind, name) =>
  objects.find((object) => object.kind === kind && (name === undefined || object.metadata.name === name));

/** Runs Helm with a values file, and with no cluster to talk to. */
export function runHelm(args, values = {}) {
  const file = path.join(scratch({ 'values.json': JSON.stringify(values) }), 'values.json');
  return run(helm(), [...args, '--values', file], { env: { KUBECONFIG: os.devNull } });
}

export function render(values, { release = 'bindguard', chart = CHART, args = [] } = {}) {
  const { status, stdout, output } = runHelm(['template', release, chart, '--namespace=shop', ...args], values);
  if (status !== 0) throw new Error(output);
  return parseObjects(stdout);
}

const API = {
  v1: ['ConfigMap', 'Service', 'ServiceAccount'],
  'apps/v1': ['Deployment'],
  'policy/v1': ['PodDisruptionBudget'],
};

/** Renders as for an upgrade, where `lookup` finds `existing` on an API server that has only what that needs. */
export async function renderInCluster(release, values, existing) {
  const plural = (kind) => `${kind.toLowerCase()}s`;
  const root = (groupVersion) => `/${groupVersion === 'v1' ? 'api' : 'apis'}/${groupVersion}`;
  const groups = ['apps', 'policy'].map((name) => ({
    name,
    versions: [{ groupVersion: `${name}/v1`, version: 'v1' }],
  }));
  const routes = { '/version': { gitVersion: 'v1.37.0' }, '/api': { versions: ['v1'] }, '/apis': { groups } };
  for (const [groupVersion, kinds] of Object.entries(API)) {
    const resources = kinds.map((kind) => ({ name: plural(kind), kind, namespaced: true, verbs: ['get'] }));
    routes[root(groupVersion)] = { groupVersion, resources };
  }
  for (const one of existing)
    routes[`${root(one.apiVersion)}/namespaces/shop/${plural(one.kind)}/${one.metadata.name}`] = one;
  const server = http.createServer(({ url }, response) => {
    const body = routes[url.split('?')[0]];
    response.writeHead(body ? 200 : 404, { 'content-type': 'application/json' }).end(JSON.stringify(body ?? {}));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const args = ['template', release, CHART, '--namespace=shop', '--set-json', JSON.stringify(values)];
  args.push('--dry-run=server', '--is-upgrade', '--disable-openapi-validation');
  args.push(`--kube-apiserver=http://127.0.0.1:${server.address().port}`);
  const env = { KUBECONFIG: os.devNull, KUBECACHEDIR: scratch() };
  const { code, stdout, stderr } = await launch(helm(), args, { cwd: ROOT, env }).exited;
  server.close();
  if (code !== 0) throw new Error(stderr);
  return parseObjects(stdout);
}

/** Checks objects against that release's API schemas, unknown fields included. Custom resources are left out. */
export function validate(objects, version) {
  const builtIn = objects.filter((object) => !object.apiVersion.startsWith('monitoring.coreos.com/'));
  const cwd = scratch({ 'objects.yaml': builtIn.map((object) => JSON.stringify(object)).join('\n---\n') });
  const { status, output } = run(kubernetesValidate(), ['--strict', '-k', version, 'objects.yaml'], { cwd });
  return { valid: status === 0 && output.match(/^INFO/gm)?.length === builtIn.length, output };
}

function proxyOf(objects) {
  const pod = find(objects, 'Deployment').spec.template.spec;
  const container = [...pod.containers, ...(pod.initContainers ?? [])].find(({ name }) => name === 'bindguard');
  const [mount] = container.volumeMounts;
  assert.equal(mount.subPath, undefined, 'a subPath mount is never updated');
  return { container, mountPath: mount.mountPath, volume: pod.volumes.find(({ name }) => name === mount.name) };
}

function volumeFiles(volume, objects, secrets) {
  return (volume.projected?.sources ?? [volume]).flatMap(({ configMap, secret }) => {
    const data = configMap ? find(objects, 'ConfigMap', configMap.name).data : secrets[secret.name];
    const { items } = configMap ?? secret;
    return items?.map((item) => [item.path, data[item.key]]) ?? Object.entries(data);
  });
}

/** Writes a new directory and swaps the link `..data` to it, as the kubelet does. */
function swapVolume(directory, files) {
  const inside = (name) => path.join(directory, name);
  const previous = fs.existsSync(inside('..data')) && fs.realpathSync(inside('..data'));
  const next = fs.mkdtempSync(inside('..files-'));
  for (const [name, text] of files) fs.writeFileSync(path.join(next, name), text);
  fs.symlinkSync(path.basename(next), inside('..data_tmp'));
  fs.renameSync(inside('..data_tmp'), inside('..data'));
  for (const [name] of files) if (!fs.existsSync(inside(name))) fs.symlinkSync(`..data/${name}`, inside(name));
  if (previous) fs.rmSync(previous, { recursive: true });
}

/**
 * Starts the real proxy with the arguments and the volume of a Deployment's container. Only the mount path and the
 * two addresses are replaced. `apply` updates the volume from newer objects. `claims` gives each claim's folder.
 */
export async function startPod(objects, secrets = {}, claims = {}) {
  const { container, mountPath } = proxyOf(objects);
  const directory = scratch();
  const moves = [[mountPath, directory]];
  for (const { name, persistentVolumeClaim: claim } of find(objects, 'Deployment').spec.template.spec.volumes) {
    const mount = container.volumeMounts.find((one) => one.name === name && !one.readOnly);
    if (claim) moves.push([mount.mountPath, claims[claim.claimName]]);
  }
  const move = (text) => moves.reduce((moved, [from, to]) => moved.replaceAll(from, to), text);
  const valueOf = ({ secretKeyRef: { name, key } }) => secrets[name][key];
  const env = Object.fromEntries((container.env ?? []).map((one) => [one.name, one.value ?? valueOf(one.valueFrom)]));
  const apply = (next, nextSecrets = secrets) =>
    swapVolume(
      directory,
      volumeFiles(proxyOf(next).volume, next, nextSecrets).map(([name, text]) => [name, move(text)]),
    );
  apply(objects);

  const [command, ...args] = container.args;
  assert.equal(command, 'serve');
  const local = args.map((arg) => move(arg).replace(/^(--listen|--admin)=.*/, '$1=127.0.0.1:0'));
  // The container's --config comes last, and so takes the place of startProxy's own.
  const proxy = await startProxy({ upstream: 'unused' }, { args: local, env });

  const adminPort = Number(args.find((arg) => arg.startsWith('--admin=')).replace(/.*:/, ''));
  async function probe(name) {
    const { port, path: route } = container[name].httpGet;
    assert.equal(container.ports.find((declared) => declared.name === port).containerPort, adminPort);
    return (await proxy.get(route)).status;
  }
  return { ...proxy, apply, probe };
}
