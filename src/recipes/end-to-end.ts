import * as z from 'zod';
import { unverified, verify, type Verification } from '../measure/verify';
import type { ModelFile } from '../onnx/read-model';
import { InputError } from '../protocol/errors';
import type { OptionValues } from '../protocol/jobs';
import { testOptions } from '../jobs/common-options';
import { divideData } from '../jobs/data/divide-data';
import { dataOptions } from '../jobs/data/options';
import type { JobContext } from '../jobs/job-context';

/** After these, an input or output may keep its name and shape and yet mean something else. */
const CHANGE_MEANING = ['pre', 'post'];

/** Runs the last model beside the original. `steps` are the options of the steps that lie between them. */
export async function verifyEndToEnd(
  original: ModelFile,
  result: ModelFile,
  steps: readonly OptionValues[],
  context: JobContext,
): Promise<Verification> {
  const difference = steps.some((options) => CHANGE_MEANING.some((key) => options[key] !== undefined))
    ? 'a step adds pre- or post-processing'
    : interfaceDifference(original, result);
  if (difference) return unverified(difference);
  try {
    const data = z
      .object({ ...dataOptions, ...testOptions })
      .parse(steps.findLast((options) => options.data ?? options.testData ?? options.task) ?? {});
    const use = { learns: true, judges: true };
    const { test } = await divideData({ ...data, model: original.path }, result.model, use, context);
    const subject = ({ path, bytes }: ModelFile): { source: string; bytes: number } => ({ source: path, bytes });
    return await verify(
      { original: subject(original), result: subject(result), model: result.model, ...test, task: data.task },
      context,
    );
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return unverified(`the data does not suit both models. ${error.message.replace(/\.$/, '')}`);
  }
}

function interfaceDifference({ model: before }: ModelFile, { model: after }: ModelFile): string | undefined {
  const inputsOf = ({ graph }: ModelFile['model']): string =>
    JSON.stringify(graph.requiredInputs.map(({ name, element }) => [name, element]).sort());
  if (inputsOf(before) !== inputsOf(after)) return 'the two models take different inputs';
  const names = new Set(before.graph.outputs.map(({ name }) => name));
  return after.graph.outputs.some(({ name }) => names.has(name)) ? undefined : 'the two models share no output';
}
