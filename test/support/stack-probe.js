/** Variables under which a Node process prints its stack each time that it calls `method`, such as `console.error`. */
export function stackProbe(method) {
  const script = `
    const original = ${method};
    if (original) ${method} = function (...args) {
      process.stderr.write(new Error('probe').stack + '\\n');
      return original.apply(this, args);
    };`;
  return { NODE_OPTIONS: `--import=data:text/javascript;base64,${btoa(script)}` };
}
