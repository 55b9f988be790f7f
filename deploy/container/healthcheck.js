// The image's HEALTHCHECK, since slim base images have no curl.
const address = (process.env.BINDGUARD_ADMIN ?? '127.0.0.1:9433')
  .replace(/^0\.0\.0\.0:/, '127.0.0.1:')
  .replace(/^\[::\]:/, '[::1]:');
const url = `http://${address}/readyz`;

try {
  const { ok, status } = await fetch(url, { signal: AbortSignal.timeout(4000) });
  console.log(`${url}: ${status}`);
  process.exit(ok ? 0 : 1);
} catch (error) {
  console.log(`${url}: ${(error.cause ?? error).message}`);
  process.exit(1);
}
