import { isQuantized } from '../../analysis/quantization/parameters';
import type { Model } from '../../ir/model';
import { convertOpset } from '../../passes/opset/convert-opset';
import { chooseOpset } from '../../passes/opset/policy';
import { runPasses, type Change } from '../../passes/pass';
import { prepare } from '../../passes/prepare';
import type { JobResult } from '../../protocol/jobs';
import type { Settings } from '../../quantize/plan/settings';
import type { JobContext } from '../job-context';
import { saveBeside } from '../transform/save-beside';
import { runTransform, type Transformation, type TransformInput } from '../transform/transform';
import { chooseNodes, namesOfNodes } from './choices';
import { applyFloatType } from './float-type';
import { halfSourceOf, halfStorageFor, needsFloat32 } from './half-source';
import { quantizeJob, type QuantizeOptions } from './job';
import { learn } from './learn';
import { chooseMode } from './mode';
import { quantizationNeeds } from './opset-needs';
import { requireFit, survivePreparation } from './overridden-tensors';
import { storeTrainedWeights } from './trained';
import { warnOfTarget } from './warnings';
import { write } from './write';

export function runQuantize(given: QuantizeOptions, context: JobContext): Promise<JobResult> {
  const { settings, options, warning } = chooseMode(given);
  const quantize = async (input: TransformInput): Promise<Transformation> => {
    const { file, target } = input;
    const { model } = file;
    if (isQuantized(model)) return storeTrainedWeights(input, given, settings, context);
    if (warning) context.warn(warning);
    context.progress('Preparing');
    const former = namesOfNodes(model);
    const halfSource = halfSourceOf(model);
    const prepareAs = (subject: Model, folds: boolean): Promise<Change[]> =>
      prepareFor(subject, settings, { ...options, prepare: folds }, context);
    const folds = options.prepare && (await survivePreparation(settings.tensorOverrides, model, prepareAs, context));
    const changes = await prepareAs(model, folds);
    requireFit(settings.tensorOverrides, model);
    if (options.keepIntermediate) await saveBeside(model, target, 'prepared.onnx', options.force, file, context);

    const storeInHalf = halfStorageFor(model, halfSource);
    const ready = await learn(input, settings, chooseNodes(model, former, options, context), options, context);
    const quantized = await write(ready, input, options, context);
    if (!options.floatType || options.floatType === 'fp32') storeInHalf(quantized.model ?? model);
    const result = await applyFloatType({ ...quantized, changes }, options, settings.target, input, context);
    warnOfTarget(result.model ?? model, settings.target, context);
    return result;
  };
  const run = (): Promise<JobResult> => runTransform(quantizeJob, options, context, quantize, { learns: true });
  return settings.target.runsHere || settings.scheme !== 'static' ? run() : context.runtime.withPairsUnfused(run);
}

export async function prepareFor(
  model: Model,
  settings: Settings,
  options: QuantizeOptions,
  context: JobContext,
): Promise<Change[]> {
  const needs = quantizationNeeds(settings, options, model);
  const opset = chooseOpset(model, { requested: options.opset, needs }, (message) => context.warn(message));
  return [
    ...convertOpset(model, opset),
    ...(await prepare(model, context, { inFloat32: needsFloat32(settings, options), folds: options.prepare })),
    ...(await runPasses(model, options.prepare ? (settings.target.passes ?? []) : [], context)),
  ];
}
