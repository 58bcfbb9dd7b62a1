/** `quantize` on a model that has Q/DQ already. An export of quantization-aware training still has float weights. */
import { Evaluator } from '../../measure/evaluator';
import type { OutputFidelity } from '../../measure/fidelity';
import { hasGoal } from '../../measure/goal';
import { verify } from '../../measure/verify';
import { foldWeightQ } from '../../passes/cleanup/fold-weight-q';
import { inlineCalls } from '../../passes/inline-functions';
import { convertOpset } from '../../passes/opset/convert-opset';
import { chooseOpset } from '../../passes/opset/policy';
import { mergeChanges, runPasses } from '../../passes/pass';
import { exposeWeights } from '../../passes/prepare';
import { NORMALIZING } from '../../passes/simplify/simplify';
import { InputError } from '../../protocol/errors';
import { formatList } from '../../protocol/format';
import { isChanged } from '../../protocol/job-page';
import type { OptionValues } from '../../protocol/jobs';
import type { Settings } from '../../quantize/plan/settings';
import { storeSaturatingAsUnsigned } from '../../quantize/schemes/static/unsigned-weights';
import { goalOptions, opsetOptions, transformOptions } from '../common-options';
import type { JobContext } from '../job-context';
import { flagName } from '../options';
import { verifyUnfused } from '../other-hardware';
import type { Transformation, TransformInput } from '../transform/transform';
import { applyFloatType, floatTypeNeeds } from './float-type';
import { quantizeJob, type QuantizeOptions } from './job';
import { reportTrained } from './node-report';
import { placementSections } from './view';
import { warnOfTarget } from './warnings';

/** The options that do not choose how to quantize. */
const IN_USE = new Set([
  'floatType',
  'target',
  'allowSaturation',
  ...Object.keys({ ...transformOptions, ...opsetOptions, ...goalOptions }),
]);

/** Stores each weight as its own Q would give it. Throws where there is none left to store. */
export async function storeTrainedWeights(
  input: TransformInput,
  given: QuantizeOptions & OptionValues,
  { target, avoidsSaturation }: Settings,
  context: JobContext,
): Promise<Transformation> {
  const { model, path } = input.file;
  context.progress('Preparing');
  const exposed = [
    ...(await runPasses(model, [inlineCalls, ...NORMALIZING], context)),
    ...(await exposeWeights(model, context)),
  ];
  const nodes = reportTrained(model);
  const stored = await runPasses(model, [foldWeightQ], context);
  if (stored.length === 0)
    throw new InputError(
      `${path} is already quantized, and quantizing it twice would only add error; start from the float model.`,
    );

  // Unless a target is named, pairs that are placed for TensorRT are left as it needs them.
  const unsigned = avoidsSaturation ? storeSaturatingAsUnsigned(model, given.target && target) : 0;
  const summary = 'Weights stored as uint8, since int8 could saturate on x86 without VNNI';
  const shifted = unsigned > 0 ? [{ id: 'unsigned-weights', summary, count: unsigned }] : [];

  const idle = quantizeJob.fields.filter((field) => isChanged(field, given) && !IN_USE.has(field.key));
  const flags = idle.map(({ key }) => `--${given[key] === false ? 'no-' : ''}${flagName(key)}`);
  if (flags.length > 0)
    context.warn(
      `The model's own Q/DQ nodes say how it is quantized, so there was no use for ${formatList(flags, Infinity)}.`,
    );
  const options = { ...given, mode: 'int8' as const };
  const wishes = { requested: given.opset, needs: floatTypeNeeds(options, model) };
  const raised = convertOpset(
    model,
    chooseOpset(model, wishes, (message) => context.warn(message)),
  );
  const result: Transformation = {
    changes: mergeChanges([...exposed, ...stored, ...shifted, ...raised]),
    resolved: { mode: given.mode },
    // The original may saturate on this processor, and would then be no reference.
    verify: unsigned > 0 ? (usual) => verifyUnfused(context.runtime, () => verify(usual, context)) : undefined,
    details: { nodes },
    sections: placementSections(nodes),
    goal: hasGoal(given) ? { wanted: given, measured: await measuredForGoal(input, given, context) } : undefined,
  };
  warnOfTarget(model, target, context);
  return applyFloatType(result, options, target, input, context);
}

/** Verification gives the figures where it runs. */
async function measuredForGoal(
  { file, test }: TransformInput,
  options: QuantizeOptions,
  { runtime }: JobContext,
): Promise<OutputFidelity[]> {
  if (options.verify) return [];
  return runtime.withPairsUnfused(async () => (await Evaluator.forGoal(file, test, runtime)).measure(file.model));
}
