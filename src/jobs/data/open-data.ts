import type { Dataset } from '../../data/dataset';
import { openDataset } from '../../data/open-dataset';
import type { Model } from '../../ir/model';
import type { Context } from '../../runtime/context';
import type { DataOptions } from './options';

/** The data that the options name, checked against the model. Undefined when they name none. */
export async function openData({ data }: DataOptions, model: Model, context: Context): Promise<Dataset | undefined> {
  if (!data) return undefined;
  context.progress('Checking the data');
  const dataset = await openDataset(data, model);
  for (const warning of dataset.warnings) context.warn(warning);
  return dataset;
}
