import type { Dataset } from '../../data/dataset';
import { findFiles } from '../../data/find-files';
import { openDataset } from '../../data/open-dataset';
import type { Model } from '../../ir/model';
import type { DataKind } from '../../protocol/data-preview';
import type { Context } from '../../runtime/context';
import { describeFields, flagName } from '../options';
import { dataOptions, type DataOptions } from './options';

/** The data that the options name, checked against the model. Undefined when they name none. */
export async function openData(options: DataOptions, model: Model, context: Context): Promise<Dataset | undefined> {
  if (!options.data) {
    for (const warning of idleOptions(options)) context.warn(warning);
    return undefined;
  }
  context.progress('Checking the data');
  const found = findFiles(options.data);
  const dataset = await openDataset(found, model, options);
  for (const warning of [...dataset.warnings, ...idleOptions(options, found.kind)]) context.warn(warning);
  return dataset;
}

/** Someone who sets --mean for an .npz expects it to be applied. */
function idleOptions(options: Record<string, unknown>, kind?: DataKind): string[] {
  return describeFields(dataOptions).flatMap(({ key, appliesWhen }) =>
    options[key] !== undefined && appliesWhen && !appliesWhen.values.includes(kind ?? '')
      ? `--${flagName(key)} was ignored: it is for ${appliesWhen.values.join(' or ')}, and ${kind ? `the data is ${kind}` : 'there is no --data'}.`
      : [],
  );
}
