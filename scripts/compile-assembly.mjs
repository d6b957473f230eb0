/** Compiles AssemblyScript to WebAssembly. That takes seconds, so the result is kept for as long as its sources stay. */
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

/** Not written in the `import`, where it would bring in AssemblyScript's globals, which clash with Node's. */
const COMPILER = 'assemblyscript/asc';
const FLAGS = [
  // Keeps the functions' names, for profiles.
  '--debug',
  '--optimizeLevel',
  '3',
  '--shrinkLevel',
  '0',
  '--runtime',
  'stub',
  '--enable',
  'simd',
  '--noAssert',
  '--use',
  'abort=',
];

/**
 * @param {string} root
 * @param {string} folder Holds the module's `index.ts`; relative to the root.
 * @param {string[]} shared What it imports from outside the folder, relative to the folder.
 * @returns {Promise<Uint8Array>}
 */
export async function compileAssembly(root, folder, shared) {
  const { version } = createRequire(import.meta.url)('assemblyscript/package.json');
  const hash = createHash('sha256').update(`${version} ${FLAGS}`);
  for (const file of [...readdirSync(join(root, folder)), ...shared])
    hash.update(readFileSync(join(root, folder, file)));
  const kept = join(root, '.cache', `${hash.digest('hex').slice(0, 16)}.wasm`);
  if (!existsSync(kept)) {
    const { main } = await import(COMPILER);
    const draft = `${kept}.${process.pid}.wasm`;
    mkdirSync(dirname(kept), { recursive: true });
    const { error, stderr } = await main([`${folder}/index.ts`, '--baseDir', root, '--outFile', draft, ...FLAGS]);
    if (error) throw new Error(`${folder} does not compile:\n${stderr.toString()}`);
    renameSync(draft, kept);
  }
  return readFileSync(kept);
}
