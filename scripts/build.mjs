/**
 * Makes dist/: the entry points, the WebAssembly modules, the licences of what they inline, and type declarations (unless
 * `--no-types`). Development dependencies are inlined, which shortens start-up; the others stay outside. `--readable`
 * leaves the command line's script unminified.
 */
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { build } from 'esbuild';
import { compileAssembly } from './compile-assembly.mjs';
import { writeDeclarations } from './declarations.mjs';
import { licenceNotices } from './licence-notices.mjs';
import { bundleScript, writeCodeCache } from './startup-script.mjs';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const DIST = join(ROOT, 'dist');

/**
 * onnxruntime-web is 150 MB, of which Node needs one module and these files beside it. The module is a file of its own,
 * so that nothing of it is read while the native runtime is there.
 */
const ONNX_WEB = { module: 'ort-web.mjs', files: ['ort-wasm-simd-threaded.mjs', 'ort-wasm-simd-threaded.wasm'] };

/** Each has an entry in package.json's `imports`. `shared` is what it imports from outside its folder. */
const ASSEMBLY_MODULES = [
  { name: 'column-kernels', folder: 'src/core/kernels/assembly', shared: ['../protocol.ts'] },
  { name: 'csv-scanner', folder: 'src/connectors/filesystem/csv/assembly', shared: ['../scan-protocol.ts'] },
  { name: 'page-kernels', folder: 'src/connectors/columnar/assembly', shared: [] },
  { name: 'forest-kernel', folder: 'src/models/onnx/compiled/assembly', shared: ['../forest-protocol.ts'] },
];

/** @type {import('esbuild').Plugin} */
const onnxWebFromDist = {
  name: 'onnxruntime-web from dist',
  setup(bundler) {
    bundler.onResolve({ filter: /^onnxruntime-web$/ }, () => ({ path: `./${ONNX_WEB.module}`, external: true }));
  },
};

/** @returns {import('esbuild').BuildOptions} */
function commonOptions() {
  const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  return {
    absWorkingDir: ROOT,
    bundle: true,
    platform: 'node',
    target: 'node20',
    external: Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies, ...manifest.peerDependencies }),
    // The Kafka client's WebAssembly, in the form that reads no file.
    alias: { '@platformatic/wasm-utils': '@platformatic/wasm-utils/bundled' },
    plugins: [onnxWebFromDist],
  };
}

/** @type {import('esbuild').BuildOptions[]} The bundles besides the start-up script. */
const BUNDLES = [
  {
    entryPoints: {
      index: 'src/api/index.ts',
      'onnx-job': 'src/models/onnx/job-thread.ts',
      s3: 'src/core/s3/thread.ts',
      train: 'src/models/training/thread.ts',
    },
    splitting: true,
    format: 'esm',
    // Inlined CommonJS packages call `require` for Node's own modules.
    banner: {
      js: "import { createRequire as __createRequire } from 'node:module'; const require = __createRequire(import.meta.url);",
    },
  },
  // Small and apart, since each worker loads it. Both `import` and `require` can take CommonJS.
  { entryPoints: { extension: 'src/core/extension/index.ts' }, format: 'cjs', outExtension: { '.js': '.cjs' } },
  {
    entryPoints: { [basename(ONNX_WEB.module, '.mjs')]: 'onnxruntime-web' },
    format: 'esm',
    outExtension: { '.js': '.mjs' },
    plugins: [],
  },
];

/**
 * @param {boolean} readable
 * @returns {Promise<{ scriptName: string, files: Map<string, string | Uint8Array> }>} The files are by name.
 */
async function bundle(readable) {
  const common = commonOptions();
  const script = await bundleScript(common, readable);
  /** @type {Map<string, string | Uint8Array>} */
  const files = new Map(script.files);
  // Our WebAssembly modules hold parts of AssemblyScript's library.
  const inputs = [...script.inputs, 'node_modules/assemblyscript'];
  for (const options of BUNDLES) {
    const { outputFiles, metafile } = await build({
      ...common,
      ...options,
      outdir: DIST,
      write: false,
      metafile: true,
    });
    for (const file of outputFiles) files.set(basename(file.path), file.text);
    inputs.push(...Object.keys(metafile.inputs));
  }
  for (const name of ONNX_WEB.files)
    files.set(name, readFileSync(createRequire(import.meta.url).resolve(`onnxruntime-web/${name}`)));
  files.set('THIRD-PARTY-NOTICES.txt', licenceNotices(ROOT, inputs));
  return { scriptName: script.name, files };
}

/**
 * Replaces each file in one step and drops stale chunks last, so a test that is running never meets half a file.
 * @param {Map<string, string | Uint8Array>} files
 * @returns {void}
 */
function writeDist(files) {
  mkdirSync(DIST, { recursive: true });
  for (const [name, text] of files) {
    const draft = join(DIST, `${name}.${process.pid}.tmp`);
    writeFileSync(draft, text, { mode: typeof text === 'string' && text.startsWith('#!') ? 0o755 : 0o644 });
    renameSync(draft, join(DIST, name));
  }
  for (const name of readdirSync(DIST)) {
    const needed = files.has(name.replace(/\.\w+\.cache$/, '.cjs'));
    if (/\.(?:c?js|cache)$/.test(name) && !needed) rmSync(join(DIST, name), { force: true });
  }
}

const { values } = parseArgs({ options: { 'no-types': { type: 'boolean' }, readable: { type: 'boolean' } } });
const { scriptName, files } = await bundle(values.readable === true);
for (const { name, folder, shared } of ASSEMBLY_MODULES)
  files.set(`${name}.wasm`, await compileAssembly(ROOT, folder, shared));
writeDist(files);
writeCodeCache(DIST, scriptName);
if (!values['no-types']) writeDeclarations(ROOT, DIST);
