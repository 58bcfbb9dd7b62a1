/** Makes `import bytes from './file?wasm'` give the AssemblyScript in file.ts as WebAssembly, in the build and in Vitest. */
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import path from 'node:path';
import { ROOT, SetupError } from './shell.mjs';

const SUFFIX = /\?wasm$/;
const FLAGS = ['-O3', '--enable', 'simd', '--runtime', 'stub', '--noAssert'];
const CACHE = path.join(ROOT, '.cache/kernels');
const COMPILER = path.join(ROOT, 'node_modules/assemblyscript/package.json');

/** The compiler takes seconds to load, so a result is kept under a hash of all that a kernel can import. */
async function compile(source) {
  const folder = path.resolve(source, '../..');
  const inputs = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.ts'));
  const hash = createHash('sha256').update(FLAGS.join()).update(readFileSync(COMPILER));
  for (const name of inputs.sort()) hash.update(name).update(readFileSync(path.join(folder, name)));
  const output = path.join(CACHE, `${path.basename(source, '.ts')}-${hash.digest('hex').slice(0, 16)}.wasm`);
  if (!existsSync(output)) {
    const { main } = await import('assemblyscript/asc');
    const partial = `${output}.${process.pid}`;
    mkdirSync(CACHE, { recursive: true });
    const { error, stderr } = await main([
      path.basename(source),
      '--baseDir',
      path.dirname(source),
      '-o',
      partial,
      ...FLAGS,
    ]);
    if (error) throw new SetupError(`${source} does not compile.\n${stderr}`);
    renameSync(partial, output);
  }
  return `export default Buffer.from('${readFileSync(output, 'base64')}', 'base64');`;
}

/** Bundles are built side by side, but the compiler can run only once at a time. */
let queue = Promise.resolve();
function moduleOf(source) {
  const next = () => compile(source);
  return (queue = queue.then(next, next));
}

export const kernelsForEsbuild = {
  name: 'kernels',
  setup(build) {
    build.onResolve({ filter: SUFFIX }, ({ path: request, resolveDir }) => ({
      path: path.relative(ROOT, path.resolve(resolveDir, request.replace(SUFFIX, '.ts'))),
      namespace: 'wasm',
    }));
    build.onLoad({ filter: /./, namespace: 'wasm' }, async ({ path: source }) => ({
      contents: await moduleOf(path.join(ROOT, source)),
    }));
  },
};

export const kernelsForVite = {
  name: 'kernels',
  enforce: 'pre',
  load: (id) => (SUFFIX.test(id) ? moduleOf(id.replace(SUFFIX, '')) : undefined),
};
