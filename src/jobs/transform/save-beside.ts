import type { Model } from '../../ir/model';
import type { ModelFile } from '../../onnx/read-model';
import type { Context } from '../../runtime/context';
import { besideModel } from '../common-options';
import { stageModel } from '../../files/stage-model';

/** Saves a model on the way to the result, as `NAME.ending` beside the output. */
export async function saveBeside(
  model: Model,
  output: string,
  ending: string,
  force: boolean,
  input: ModelFile,
  context: Context,
): Promise<void> {
  const inputs = input.files.map(({ path }) => path);
  await stageModel(model, besideModel(output, ending), { force, inputs }, context.runtime.scratch).publish();
}
