import * as z from 'zod';
import { requireSideFiles } from '../data/folder/side-files';
import type { Group } from '../data/folder/sources';
import { unverified, verify, type Verification } from '../measure/verify';
import type { ModelFile } from '../onnx/read-model';
import { InputError } from '../protocol/errors';
import type { OptionValues } from '../protocol/jobs';
import { testOptions } from '../jobs/common-options';
import { divideData } from '../jobs/data/divide-data';
import { dataOptions } from '../jobs/data/options';
import { openPipelineSamples, verifyPipeline } from '../jobs/folder/pipeline-samples';
import { worstOf } from '../jobs/folder/report';
import type { JobContext } from '../jobs/job-context';
import type { Models } from './models';

/** After these, an input or output may keep its name and shape and yet mean something else. */
const CHANGE_MEANING = ['pre', 'post', 'processing'];

const samplesSchema = z.object({ ...dataOptions, ...testOptions });
type SampleOptions = z.output<typeof samplesSchema>;

/**
 * Runs the last model beside the original. `steps` are the options of the steps that lie between them. Of a folder
 * with several models or pipelines, the worst counts.
 */
export async function verifyEndToEnd(
  original: Models,
  result: Models,
  steps: readonly OptionValues[],
  context: JobContext,
): Promise<Verification> {
  if (steps.some((options) => CHANGE_MEANING.some((key) => options[key] !== undefined)))
    return unverified('a step adds pre- or post-processing');
  if (original.files.length !== result.files.length || original.groups.length !== result.groups.length)
    return unverified('a step joins or splits the models');
  const data = samplesSchema.parse(steps.findLast((options) => options.data ?? options.testData ?? options.task) ?? {});
  try {
    const verifications: Verification[] = [];
    for (const [at, group] of original.groups.entries())
      verifications.push(await verifyGroup(group, result.groups[at]!, data, context));
    return worstOf(verifications);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return unverified(`the data does not suit both models. ${error.message.replace(/\.$/, '')}`);
  }
}

async function verifyGroup(
  before: Group,
  after: Group,
  data: SampleOptions,
  context: JobContext,
): Promise<Verification> {
  const [original, result] = [before.sources[0]!.file, after.sources[0]!.file];
  const difference = interfaceDifference(original, result);
  if (difference) return unverified(difference);
  const [options, use] = [
    { ...data, model: original.path },
    { learns: true, judges: true },
  ];
  if (before.pipeline && after.pipeline) {
    await requireSideFiles(before.pipeline, options);
    return verifyPipeline(await openPipelineSamples(before.pipeline, options, use, context), after.pipeline, context);
  }
  const { test } = await divideData(options, result.model, use, context);
  const subject = ({ path, bytes }: ModelFile): { source: string; bytes: number } => ({ source: path, bytes });
  return verify(
    { original: subject(original), result: subject(result), model: result.model, ...test, task: data.task },
    context,
  );
}

function interfaceDifference({ model: before }: ModelFile, { model: after }: ModelFile): string | undefined {
  const inputsOf = ({ graph }: ModelFile['model']): string =>
    JSON.stringify(graph.requiredInputs.map(({ name, element }) => [name, element]).sort());
  if (inputsOf(before) !== inputsOf(after)) return 'the two models take different inputs';
  const names = new Set(before.graph.outputs.map(({ name }) => name));
  return after.graph.outputs.some(({ name }) => names.has(name)) ? undefined : 'the two models share no output';
}
