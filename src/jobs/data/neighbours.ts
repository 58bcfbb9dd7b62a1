/** A decoder takes what its encoder and its own earlier steps give, so its samples come from running its neighbours. */
import path from 'node:path';
import { spread, type Dataset } from '../../data/dataset';
import { findFiles } from '../../data/find-files';
import { cachesOf, entryOf, findPipeline, partsOf, type Pipeline } from '../../data/folder/pipeline';
import { roleOf } from '../../data/folder/roles';
import { openDataset } from '../../data/open-dataset';
import type { Model } from '../../ir/model';
import { Transcriber } from '../../measure/generation/decoder-samples';
import type { ModelFile } from '../../onnx/read-model';
import { InputError } from '../../protocol/errors';
import type { Context } from '../../runtime/context';
import type { DataOptions } from './options';

type Options = DataOptions & { followLinks?: boolean; testData?: string };

/**
 * The pipeline that a model is a part of. Undefined where the data holds the arrays that a decoder itself takes. A
 * faulty pipeline is an error only if the data needs it.
 */
export async function pipelineAround(options: Options, model: Model, context: Context): Promise<Pipeline | undefined> {
  const role = roleOf(options.model);
  const data = options.data ?? options.testData;
  if (!role || (role !== 'encoder' && data && (await holdsInputsOf(model, data, options)))) return undefined;
  try {
    return findPipeline([path.resolve(options.model)], options);
  } catch (error) {
    if (!(error instanceof InputError) || (data && role !== 'encoder')) throw error;
    if (role !== 'encoder') context.warn(`The model was taken alone, because ${error.message}`);
    return undefined;
  }
}

async function holdsInputsOf(model: Model, data: string, options: Options): Promise<boolean> {
  const found = findFiles(data);
  if (found.kind !== 'arrays') return false;
  return openDataset(found, model, options).then(
    () => true,
    () => false,
  );
}

export function partAt(pipeline: Pipeline, file: string): ModelFile | undefined {
  return partsOf(pipeline).find((part) => path.relative(part.path, file) === '');
}

/** Where a model's samples are opened, and how they reach the model. */
export interface Entry<Given> {
  options: Given;
  model: Model;
  /** `most` limits the samples only where the neighbours have to run for each. */
  feed(dataset: Dataset, most?: number): Dataset;
}

export async function entryFor<Given extends Options>(
  options: Given,
  model: Model,
  context: Context,
): Promise<Entry<Given>> {
  const pipeline = roleOf(options.model) === 'encoder' ? undefined : await pipelineAround(options, model, context);
  const part = pipeline && partAt(pipeline, options.model);
  if (!pipeline || !part || (!pipeline.encoder && cachesOf(part).length === 0))
    return { options, model, feed: (dataset) => dataset };
  const entry = entryOf(pipeline);
  return {
    options: { ...options, model: entry.path },
    model: entry.model,
    feed: (dataset, most = Infinity) => new Transcriber(pipeline, spread(dataset, most), context.runtime).stepsOf(part),
  };
}
