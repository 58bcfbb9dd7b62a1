import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { runJob } from '../../src/dispatch/execute';
import { RecipeDocument } from '../../src/recipes/document';
import { interpret } from '../../src/recipes/read-recipe';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { saveSamples } from '../support/jobs';
import { randomTensor } from '../support/numbers';

export const smallModel = () =>
  parseModel(
    `opset 13
     input x float[batch,64]
     h = MatMul(x, w1); r = Relu(h); y = MatMul(r, w2)
     output y float[batch,64]`,
    { w1: randomTensor([64, 64], 1, { scale: 0.2 }), w2: randomTensor([64, 64], 2, { scale: 0.2 }) },
  );

/** A folder with model.onnx, data/ and a recipe, which is text, bytes or an object. */
export function project(recipe, model = smallModel()) {
  const folder = tempFolder();
  saveModel(model, folder);
  saveSamples(
    Array.from({ length: 12 }, (_, seed) => ({ x: randomTensor([1, 64], seed + 3) })),
    path.join(folder, 'data'),
  );
  const file = path.join(folder, 'build.quantloupe.json');
  const isText = typeof recipe === 'string' || recipe instanceof Uint8Array;
  writeFileSync(file, isText ? recipe : JSON.stringify(recipe, undefined, 2));
  return {
    folder,
    file,
    at: (name) => path.join(folder, name),
    run: (options = {}) => runJob({ job: 'run', options: { recipe: file, threads: 1, ...options } }),
  };
}

export function recipeProblems(file, text) {
  const document = new RecipeDocument(file, text);
  interpret(document);
  return document.problems;
}
