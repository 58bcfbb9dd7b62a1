import { createRequire } from 'node:module';

/** An esbuild plugin that bundles sharp's JavaScript with no way to its native library. */
export const sharpOnWebAssembly = {
  name: 'sharp-on-webassembly',
  setup(build) {
    // Its ES modules need import.meta, which a CommonJS bundle lacks.
    build.onResolve({ filter: /^sharp$/ }, () => ({ path: createRequire(import.meta.url).resolve('sharp') }));
    build.onResolve({ filter: /^\.\/sharp\.cjs$/ }, () => ({ path: '@img/sharp-wasm32/sharp.node', external: true }));
    build.onResolve({ filter: /^@img\/sharp-/ }, ({ path }) => ({ path, external: true }));
  },
};
