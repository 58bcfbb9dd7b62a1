import { existsSync } from 'node:fs';
import { exportWeight } from '../analysis/weights/export-npy';
import { weightOf, type Weight } from '../analysis/weights/weight';
import { isAmong } from '../files/publish';
import { InputError } from '../protocol/errors';
import type { ValueId } from '../protocol/graph';
import type { WeightChoice } from '../protocol/model-queries';
import type { WeightExport } from '../protocol/weights';
import type { OpenModel } from './open-model';

const GONE = 'That weight is no longer in the model; select it again.';

export function weightIn(model: OpenModel, id: ValueId): Weight {
  const weight = weightOf(model.value(id), model.types);
  if (!weight) throw new InputError(GONE);
  return weight;
}

export async function saveWeight(
  model: OpenModel,
  { value, name, form }: WeightChoice,
  target: string,
  signal?: AbortSignal,
): Promise<WeightExport> {
  const weight = weightIn(model, value);
  if (weight.value.name !== name) throw new InputError(GONE);
  const own = model.file.files.map(({ path }) => path);
  if (existsSync(target) && isAmong(target, own))
    throw new InputError(`${target} is part of the model; choose another name.`);
  try {
    return await exportWeight(weight, form, target, signal);
  } catch (error) {
    signal?.throwIfAborted();
    throw error;
  }
}
