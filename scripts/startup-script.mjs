/**
 * The command line, the workers and the CommonJS entry as one script with code caches, since compiling was most of their
 * start-up. Node 20 has such a cache only for scripts, not for modules. What the source imports on demand is still run
 * on demand.
 */
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const ENTRIES = `
  export const cli = () => import('./src/cli/main.ts');
  export const library = () => require('./src/api/index.ts');
  export const worker = () => import('./src/api/worker.ts');
  export const sparkTask = () => import('./src/api/spark-task.ts');`;

/** Large, and seldom needed. Each is a file of its own, as every thread reads the whole script. */
const LIBRARIES_APART =
  /^(node-sql-parser|@platformatic\/kafka|@huggingface\/tokenizers|@hpcc-js\/wasm-zstd|pg|hysnappy)(\/|$)/;

/** protobufjs writes five functions for each message type as soon as one is needed. We only decode and encode. */
const UNUSED_PROTOBUF_GENERATORS = /protobufjs[\\/]src[\\/](verifier|converter)\.js$/;
const NO_GENERATOR =
  'const none = () => () => undefined; module.exports = Object.assign(none, { fromObject: none, toObject: none });';

/** The caches hold the functions that these arguments run, on the main thread and in a worker. */
const TYPICAL_RUN = [
  'demo',
  '-e',
  'SELECT Gender, COUNT(*), AVG(Age) + 1 FROM customers WHERE Age > 30 GROUP BY Gender LIMIT 1',
  '-e',
  `SELECT COUNT(*) FROM ML_PREDICT((SELECT features FROM ML_TRANSFORM(TABLE customers, PIPELINE churn_features)),
     MODEL churn, DESCRIPTOR(features), MAP['async', 'true']) AS p(features, risk) WHERE risk > 0.5`,
];

/** @type {(name: string) => string} */
const sibling = (name) => fileURLToPath(new URL(name, import.meta.url));

/**
 * @param {Map<string, string>} apart Is given the file of each library that is left out, by its specifier.
 * @returns {import('esbuild').Plugin}
 */
function leanScript(apart) {
  return {
    name: 'lean script',
    setup(bundler) {
      bundler.onResolve({ filter: /^lodash-es$/ }, () => ({ path: sibling('lodash-natives.mjs') }));
      bundler.onLoad({ filter: UNUSED_PROTOBUF_GENERATORS }, () => ({ contents: NO_GENERATOR }));
      bundler.onResolve({ filter: LIBRARIES_APART }, ({ path }) => ({ path, namespace: 'apart' }));
      bundler.onResolve({ filter: /./, namespace: 'apart' }, ({ path }) => ({ path, external: true }));
      bundler.onLoad({ filter: /./, namespace: 'apart' }, ({ path }) => {
        apart.set(path, `library-${path.replace(/\W+/g, '-').replace(/^-/, '')}.cjs`);
        return { contents: `module.exports = require('./${apart.get(path)}');` };
      });
    },
  };
}

/**
 * @param {import('esbuild').BuildOptions} common
 * @param {boolean} readable Keeps the names, for profiles. Short ones start each thread about 15 ms sooner.
 * @returns {Promise<{ name: string, files: Map<string, string>, inputs: string[] }>}
 */
export async function bundleScript(common, readable) {
  /** @type {string[]} */
  const inputs = [];
  /** @type {(contents: string, options?: import('esbuild').BuildOptions) => Promise<string>} */
  const bundle = async (contents, options) => {
    const stdin = { contents, resolveDir: common.absWorkingDir };
    const built = await build({ ...common, ...options, stdin, format: 'cjs', write: false, metafile: true });
    inputs.push(...Object.keys(built.metafile.inputs));
    return built.outputFiles[0].text;
  };
  /** @type {Map<string, string>} */
  const apart = new Map();
  const bundled = await bundle(ENTRIES, {
    // No Arrow object leaves this script, and loading the package's many files costs each thread a tenth of a second.
    external: common.external?.filter((name) => name !== 'apache-arrow'),
    define: { 'import.meta.url': '__scriptUrl' },
    minify: !readable,
    lineLimit: 500,
    plugins: [...(common.plugins ?? []), leanScript(apart)],
  });
  // esbuild leaves other characters than ASCII in regular expressions, and one of them would double the script in memory.
  const code = bundled
    .replace(/(?<![\w.$'"])import\(/g, '__import(')
    .replace(/[\u0080-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  const script = `(function (require, __import, __scriptUrl) { 'use strict'; const module = {};\n${code}\nreturn module.exports; })`;
  const name = `engine-${createHash('sha256').update(script).digest('hex').slice(0, 16)}`;
  const files = new Map([
    [`${name}.cjs`, script],
    ['launch.cjs', readFileSync(sibling('launch.cjs'), 'utf8')],
    ['index.cjs', `module.exports = require('./launch.cjs').library('${name}');\n`],
    ['worker.cjs', `require('./launch.cjs').launch('${name}', 'worker');\n`],
    ['spark-task.cjs', `require('./launch.cjs').launch('${name}', 'sparkTask');\n`],
    [
      'cli.js',
      `#!/usr/bin/env node\nimport { createRequire } from 'node:module';\ncreateRequire(import.meta.url)('./launch.cjs').launch('${name}', 'cli');\n`,
    ],
  ]);
  const banner = { js: "const __scriptUrl = require('node:url').pathToFileURL(__filename).href;" };
  for (const [specifier, file] of apart) {
    const define = { 'import.meta.url': '__scriptUrl' };
    files.set(file, await bundle(`module.exports = require('${specifier}');`, { banner, define }));
  }
  return { name, files, inputs };
}

/**
 * Runs the script once, and keeps what V8 compiled for that. Without a cache it is merely slower to start.
 * @param {string} dist
 * @param {string} name
 * @returns {void}
 */
export function writeCodeCache(dist, name) {
  if (existsSync(join(dist, `${name}.cli.cache`))) return;
  const env = { ...process.env, NODE_OPTIONS: `--require ${JSON.stringify(sibling('record-code-cache.cjs'))}` };
  const { status, stderr } = spawnSync(process.execPath, [join(dist, 'cli.js'), ...TYPICAL_RUN], {
    env,
    encoding: 'utf8',
  });
  if (status !== 0) console.warn(`The run that fills the code cache failed, so start-up may be slower:\n${stderr}`);
}
