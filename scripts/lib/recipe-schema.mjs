import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { kernelsForEsbuild } from './kernels.mjs';
import { ROOT } from './shell.mjs';

/** Writes `recipe.schema.json` from the jobs' own schemas, so that it cannot fall behind them. */
export async function writeRecipeSchema(outdir) {
  const { build } = await import('esbuild');
  const { outputFiles } = await build({
    absWorkingDir: ROOT,
    entryPoints: ['src/recipes/json-schema.ts'],
    bundle: true,
    write: false,
    platform: 'node',
    format: 'esm',
    mainFields: ['module', 'main'],
    plugins: [kernelsForEsbuild],
  });
  const { recipeJsonSchema } = await import(
    `data:text/javascript;base64,${Buffer.from(outputFiles[0].contents).toString('base64')}`
  );
  mkdirSync(outdir, { recursive: true });
  writeFileSync(path.join(outdir, 'recipe.schema.json'), `${JSON.stringify(recipeJsonSchema(), undefined, 1)}\n`);
}
