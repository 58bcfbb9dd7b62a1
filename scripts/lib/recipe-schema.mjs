import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { importSource } from './import-source.mjs';

/** Writes `recipe.schema.json` from the jobs' own schemas, so that it cannot fall behind them. */
export async function writeRecipeSchema(outdir) {
  const { recipeJsonSchema } = await importSource('src/recipes/json-schema.ts');
  mkdirSync(outdir, { recursive: true });
  writeFileSync(path.join(outdir, 'recipe.schema.json'), `${JSON.stringify(recipeJsonSchema(), undefined, 1)}\n`);
}
