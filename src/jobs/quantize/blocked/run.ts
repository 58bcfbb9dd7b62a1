/** The modes that quantize weights in blocks: int4 and nvfp4. */
import { needsOfPrecision } from '../../../analysis/quantization/opset-needs';
import { inputShapesOf } from '../../../data/dataset';
import type { Model } from '../../../ir/model';
import type { Node } from '../../../ir/node';
import { hasGoal } from '../../../measure/goal';
import { Evaluator } from '../../../measure/evaluator';
import type { OpsetNeed } from '../../../protocol/summary';
import { emitWeights } from '../../../quantize/schemes/blocked/emit';
import { fp4Products, measurePeaks } from '../../../quantize/schemes/blocked/fp4-activations';
import { NVFP4 } from '../../../quantize/rounding/blocks/grid';
import { planBlocks, readersOf, weightMatrix, type BlockedPlan } from '../../../quantize/schemes/blocked/plan';
import type { QuantizedWeight } from '../../../quantize/schemes/blocked/quantize-weight';
import { quantizeWeights } from '../../../quantize/schemes/blocked/quantize-weights';
import { reachBlockedGoal } from '../../../quantize/schemes/blocked/reach-goal';
import type { BlockedSettings } from '../../../quantize/schemes/blocked/settings';
import { Survey } from '../../../quantize/plan/survey';
import { placementsOf, type Decision, type NodePlacement } from '../../../quantize/plan/plan';
import type { JobContext } from '../../job-context';
import { checkFreeSpace } from '../../../files/publish';
import { quantizeJob, type QuantizeOptions } from '../job';
import type { Mode, ModeInput, ModeResult } from '../mode';
import { settingsOf } from '../settings';
import { blockedSettingsOf } from './settings';
import { verifyBlocked } from './verification';
import { reportWeight, weightsSection } from '../weight-report';

export function blockedMode(options: QuantizeOptions): Mode {
  const settings = blockedSettingsOf(options);
  return {
    needs: (model) => needsOf(settings, model),
    quantize: (input, context) => quantize(input, settings, options, context),
  };
}

function needsOf({ family, bits }: BlockedSettings, model: Model): OpsetNeed[] {
  const scaleType = [...model.graph.initializers].find(({ element }) => element === 'bfloat16')?.element;
  return needsOfPrecision({ type: family === 'nvfp4' ? NVFP4.type : `int${bits}`, granularity: 'block', scaleType });
}

async function quantize(
  { model, file, dataset, choices }: ModeInput,
  settings: BlockedSettings,
  options: QuantizeOptions,
  context: JobContext,
): Promise<ModeResult> {
  const { runtime } = context;
  const asDynamic = settingsOf('dynamic', quantizeJob.parse({ model: options.model }));
  const survey = new Survey(model, asDynamic, choices, dataset && (await inputShapesOf(dataset)));
  const plan = planBlocks(survey, settings, (message) => context.warn(message));
  checkFreeSpace(runtime.scratch.folder(), diskBytesFor(plan, settings, file.bytes));
  if (settings.form === 'qdq' && !options.floatWeights)
    context.warn(
      `The ${options.mode} mode keeps weights in float behind Q and DQ, so the file is no smaller; ${options.mode}_dq stores them in 4 bits.`,
    );

  const finite = await quantizeWeights(model, plan.weights, settings, dataset, context);
  const peaks = await measurePeaks(
    model,
    finite.flatMap(({ weight }) => fp4Products(weight, settings)),
    dataset,
    context,
  );
  const original = { path: file.path, bytes: file.bytes, model };
  const { weights, measured } = hasGoal(options)
    ? await reachBlockedGoal(
        finite,
        { survey, settings, peaks, goal: options, evaluator: await Evaluator.forGoal(original, dataset, runtime) },
        context,
      )
    : { weights: finite, measured: undefined };

  // Emitting turns some nodes into other operators.
  const nodes = describeNodes(survey, plan, finite, weights, settings);
  const reports = weights.map(reportWeight);
  const products = weights.flatMap(({ weight }) => [...weight.products, ...weight.crosswise]).map(({ name }) => name);
  emitWeights(model, weights, settings, peaks);

  const { family, target, algorithm, blockSize, bits, symmetric, form } = settings;
  const format = family === 'nvfp4' ? { blockSize: NVFP4.blockSize } : { blockSize, bits };
  return {
    nodes,
    measured,
    resolved: { target, algorithm, ...format, symmetricWeights: symmetric, floatWeights: form === 'qdq' },
    details: { weights: reports },
    sections: weightsSection(reports),
    verify: (comparison) => verifyBlocked(comparison, products, settings, context),
  };
}

/** About what the job will write: quantized weights wait in a temporary file, and are then copied to the output. */
function diskBytesFor({ weights }: BlockedPlan, { form, blockSize }: BlockedSettings, modelBytes: number): number {
  if (form === 'qdq') return modelBytes;
  return weights.reduce((sum, weight) => {
    const { size, byteLength } = weightMatrix(weight).tensor;
    return sum - byteLength + 2 * Math.ceil((size * weight.bits) / 8 + byteLength / blockSize);
  }, modelBytes);
}

function describeNodes(
  survey: Survey,
  plan: BlockedPlan,
  finite: readonly QuantizedWeight[],
  final: readonly QuantizedWeight[],
  settings: BlockedSettings,
): NodePlacement[] {
  const decisions = new Map<Node, Decision>();
  const decide = (nodes: readonly Node[], decision: Decision): void =>
    nodes.forEach((node) => decisions.set(node, decision));
  for (const [node, reason] of plan.inFloat) decide([node], { treatment: 'float', reason });
  // Each list is a part of the one before, so a node ends with the word on the last stage that it reached.
  decide(plan.weights.flatMap(readersOf), {
    treatment: 'float',
    reason: 'its weight holds NaN, infinity or huge values',
  });
  decide(
    finite.flatMap(({ weight }) => readersOf(weight)),
    { treatment: 'float', reason: 'the goal needs it in float' },
  );
  decide(
    final.flatMap(({ weight }) => readersOf(weight)),
    { treatment: 'stored' },
  );
  decide(
    final.flatMap(({ weight }) => fp4Products(weight, settings)),
    { treatment: 'dynamic' },
  );
  const ops = new Map(survey.nodes.map((node) => [node, node.qualifiedOp]));
  return placementsOf(ops, { decisions, layers: survey.layers });
}
