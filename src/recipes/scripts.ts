/** Steps that run Python: the consent that they need, and the samples of a data loader. */
import { mkdirSync } from 'node:fs';
import path from 'node:path';
import * as z from 'zod';
import { modelInputs } from '../data/model-inputs';
import type { Model } from '../ir/model';
import { InputError } from '../protocol/errors';
import { runPython } from '../python/bridge';
import { findPython } from '../python/interpreter';
import type { Context } from '../runtime/context';
import type { Recipe, RecipeStep } from './format';
import type { RecipeOptions } from './job';
import { stepLabel } from './view';

/** A recipe is data, and may be a stranger's. So only whoever runs it can allow code, and nothing in the file can. */
export function requireConsent({ steps }: Recipe, { allowScripts, python }: RecipeOptions): void {
  for (const [index, step] of steps.entries()) {
    if (!step.loader && !('python' in step.job.schema.shape)) continue;
    if (!allowScripts)
      throw new InputError(
        `${stepLabel(step, index)} runs ${step.loader?.script ?? 'Python'}, which can do anything that you can; if you trust the recipe and the files that it names, run it with --allow-scripts.`,
      );
    findPython(python ?? step.options.python?.toString());
  }
}

/** Saves the samples of data loaders among the job's temporary files, where they stay until the recipe ends. */
export class LoadedSamples {
  private readonly folders = new Map<string, string>();

  constructor(private readonly run: RecipeOptions) {}

  /** The folder that stands for the step's `data`. A loader that several steps name runs once. */
  async of({ loader, options }: RecipeStep, file: string, model: Model, context: Context): Promise<string> {
    const wanted = { loader, inputs: modelInputs(model).map(({ name }) => name), most: options.maxSamples };
    const key = JSON.stringify(wanted);
    const known = this.folders.get(key);
    if (known) return known;
    const folder = context.runtime.scratch.file('samples');
    mkdirSync(folder);
    const { python, threads, recipe } = this.run;
    const task = {
      name: 'samples',
      request: { ...wanted, model: file, folder },
      needs: ['numpy'],
      result: z.object({}),
    };
    await runPython({ ...task, python, threads, workingFolder: path.dirname(recipe) }, context);
    this.folders.set(key, folder);
    return folder;
  }
}
