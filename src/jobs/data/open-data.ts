import { openBuiltInSamples } from '../../data/built-in/built-in-samples';
import type { Dataset } from '../../data/dataset';
import { findFiles } from '../../data/find-files';
import { openDataset } from '../../data/open-dataset';
import type { Model } from '../../ir/model';
import type { DataKind } from '../../protocol/data-preview';
import type { Context } from '../../runtime/context';
import { describeFields, flagName } from '../options';
import { entryFor } from './neighbours';
import { dataOptions, type DataOptions } from './options';

/** The data that the options name, checked against the model. Undefined when they name none. */
export async function openData(options: DataOptions, model: Model, context: Context): Promise<Dataset | undefined> {
  const entry = options.data ? await entryFor(options, model, context) : undefined;
  const dataset = await openOwnData(entry?.options ?? options, entry?.model ?? model, context);
  return dataset && entry?.feed(dataset);
}

/** The same without the help of neighbours. */
export async function openOwnData(
  options: DataOptions,
  model: Model,
  context: Pick<Context, 'progress' | 'warn'>,
): Promise<Dataset | undefined> {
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

/** The built-in samples that may shape a result, if they fit the model or its neighbours. */
export async function openTuningSamples(
  options: DataOptions,
  model: Model,
  context: Context,
): Promise<Dataset | undefined> {
  const entry = await entryFor(options, model, context);
  const builtIn = await openBuiltInSamples(entry.model, entry.options);
  return builtIn && entry.feed(builtIn.tuning);
}

/** Someone who sets --mean for an .npz expects it to be applied. */
function idleOptions(options: Record<string, unknown>, kind?: DataKind): string[] {
  // A tokenizer also serves the built-in texts, transcripts of sound, and steps that tokenize.
  const isUsedAnyway = (key: string): boolean => key === 'tokenizer' && kind !== 'arrays' && kind !== 'images';
  return describeFields(dataOptions).flatMap(({ key, appliesWhen }) =>
    options[key] !== undefined && !isUsedAnyway(key) && appliesWhen && !appliesWhen.values.includes(kind ?? '')
      ? `--${flagName(key)} was ignored: it is for ${appliesWhen.values.join(' or ')}, and ${kind ? `the data is ${kind}` : 'there is no --data'}.`
      : [],
  );
}
