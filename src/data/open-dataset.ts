import { readdirSync, statSync } from 'node:fs';
import path from 'node:path';
import type { Model } from '../ir/model';
import { InputError } from '../protocol/errors';
import { openArrayDataset } from './arrays/array-dataset';
import type { Dataset } from './dataset';
import { modelInputs } from './model-inputs';

/** Opens the user's data for a model and checks that the two fit. */
export async function openDataset(location: string, model: Model): Promise<Dataset> {
  const source = path.resolve(location);
  const stats = statSync(source, { throwIfNoEntry: false });
  if (!stats) throw new InputError(`The data ${source} does not exist; check the path.`);
  const inputs = modelInputs(model);
  if (inputs.length === 0) throw new InputError('The model has no inputs, so it takes no data; leave out --data.');
  if (!stats.isDirectory()) return await openArrayDataset([source], inputs, true);
  const names = readdirSync(source).filter((name) => /^[^.].*\.np[yz]$/i.test(name));
  if (names.length === 0)
    throw new InputError(`The folder ${source} holds no .npy or .npz files; put one in it for each sample.`);
  return await openArrayDataset(
    names.sort().map((name) => path.join(source, name)),
    inputs,
    false,
  );
}
