/** Reads and checks a whole recipe. It loads no engine code, so that the fronts can call it too. */
import { existsSync } from 'node:fs';
import { readTextFile } from '../data/text-file';
import { RecipeDocument } from './document';
import type { Recipe } from './format';
import { isOliveForm, readOliveForm } from './olive/olive-form';
import { readOwnForm } from './own-form';
import { importsModel, writesModel } from './step-jobs';

/** Throws an InputError that lists every problem with its line and column. */
export function readRecipe(file: string): { recipe: Recipe; document: RecipeDocument } {
  const document = new RecipeDocument(file, readTextFile(file));
  const recipe = interpret(document);
  if (!recipe || document.problems.length > 0) throw document.toError();
  return { recipe, document };
}

/** What is wrong with the recipe goes to the document. */
export function interpret(document: RecipeDocument): Recipe | undefined {
  const { content } = document;
  const recipe = content && (isOliveForm(content) ? readOliveForm : readOwnForm)(content, document);
  if (!recipe) return undefined;
  checkFiles(recipe, document);
  checkOrder(recipe, document);
  return recipe;
}

function checkFiles({ model, steps }: Recipe, document: RecipeDocument): void {
  const missing = (file: string): string => `${file} does not exist; paths are relative to the recipe.`;
  if (model && !existsSync(model))
    document.report([document.content?.input_model ? 'input_model' : 'model'], missing(model));
  const written = new Set<string>();
  for (const { job, options, location, sources } of steps) {
    for (const { key, path: kind } of job.fields.filter((field) => field.path)) {
      // With data, a calibration cache is made if there is none.
      const writes = kind === 'output' || (key === 'cache' && options.data !== undefined);
      for (const file of [options[key] ?? []].flat().map(String)) {
        if (writes) written.add(file);
        else if (!written.has(file) && !existsSync(file))
          document.report(sources?.[key] ?? [...location, key], missing(file));
      }
    }
  }
}

function checkOrder({ output, steps }: Recipe, document: RecipeDocument): void {
  const writers = steps.filter(({ job }) => writesModel(job));
  if (output && writers.length === 0 && document.problems.length === 0)
    document.report(['output'], 'No step writes a model; remove "output", or add such a step.');
  for (const { job, location } of steps.slice(1).filter((step) => importsModel(step.job)))
    document.report(location, `A ${job.id} step takes no ONNX model; make it the first step.`);
  for (const { options, location } of writers.slice(0, -1)) {
    if (options.extractAdapters !== 'initializers') continue;
    document.report(location, 'A later step would take the adapters back into the model; extract them last.');
  }
}
