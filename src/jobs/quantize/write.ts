import { Evaluator } from '../../measure/evaluator';
import { hasGoal } from '../../measure/goal';
import type { Comparison } from '../../measure/verify';
import { reachGoal } from '../../quantize/refine/reach-goal';
import { NVFP4 } from '../../quantize/rounding/blocks/grid';
import { fp4Products } from '../../quantize/schemes/blocked/fp4-activations';
import { FUSED_PRODUCT } from '../../quantize/schemes/static/fused-bias';
import type { JobContext } from '../job-context';
import type { Transformation, TransformInput } from '../transform/transform';
import type { QuantizeOptions } from './job';
import type { Ready } from './learn';
import { reportNodes } from './node-report';
import { reviewOverrides } from './overridden-tensors';
import { noteSchemes } from './scheme-notes';
import { verifyQuantized } from './verification';
import { formatSection, placementSections, refinementSection, smoothedHeadSection } from './view';
import { warnOfPlan } from './warnings';
import { reportWeights, weightsSection } from './weight-report';
import type { QuantizeDetails } from './report';

/** Settles the plan, with the goal if there is one, and rewrites the model by it. */
export async function write(
  { quantizer, overrides, refinement, builtIn }: Ready,
  { file, test }: TransformInput,
  options: QuantizeOptions,
  context: JobContext,
): Promise<Omit<Transformation, 'changes'> & { details: QuantizeDetails }> {
  const { survey } = quantizer;
  const { settings } = survey;
  const evaluator = hasGoal(options) && (await Evaluator.forGoal(file, test, context.runtime));
  const reached = evaluator ? await reachGoal(quantizer, overrides, options, evaluator) : undefined;
  const plan = quantizer.plan(reached?.overrides ?? overrides);

  reviewOverrides(survey, plan, context);
  // Writing turns some nodes into other operators, and takes the float weights away.
  const ops = new Map(survey.nodes.map((node) => [node, node.qualifiedOp]));
  const float4 = new Set(plan.blocks.flatMap((weight) => fp4Products(weight, settings)));
  const written = await quantizer.emit(plan);
  const nodes = reportNodes(quantizer, ops, plan, float4);
  noteSchemes(ops.keys(), nodes);
  warnOfPlan(plan, nodes, settings, options, context);
  const result = {
    model: survey.model,
    goal: reached && { wanted: options, measured: reached.measured },
    verify: (comparison: Comparison) => verifyQuantized(comparison, plan, settings, context),
  };
  const [target, notes] = [settings.target.name, settings.target.notesOn?.(survey.model) ?? []];

  if (settings.scheme === 'blocked') {
    const { family, algorithm, blockSize, bits, symmetric, form } = settings.blocks;
    const format = family === 'nvfp4' ? { blockSize: NVFP4.blockSize } : { blockSize, bits };
    const weights = reportWeights(plan, written);
    const smoothedOn = nodes.some(({ smoothed }) => smoothed) ? builtIn : undefined;
    return {
      ...result,
      resolved: { target, algorithm, ...format, symmetricWeights: symmetric, floatWeights: form === 'qdq' },
      details: {
        nodes,
        weights,
        targetNotes: notes,
        refinement: smoothedOn ? { builtInSamples: smoothedOn, steps: [] } : undefined,
      },
      sections: [
        ...placementSections(nodes),
        ...weightsSection(weights),
        ...(smoothedOn ? [smoothedHeadSection(smoothedOn)] : []),
        ...formatSection({ fused: 0, blocked: 0 }, notes),
      ],
    };
  }
  const isStatic = settings.scheme === 'static';
  const steps = refinement?.steps;
  const fused = survey.nodes.filter((node) => node.qualifiedOp !== ops.get(node) && node.is(FUSED_PRODUCT));
  return {
    ...result,
    resolved: { target, perChannel: settings.perChannel },
    details: {
      nodes,
      targetNotes: notes,
      formats: { activations: isStatic ? settings.activations : undefined, weights: settings.weights },
      calibration: isStatic ? { method: quantizer.learnt.rule.method, refinement: steps } : undefined,
      refinement: steps && { builtInSamples: builtIn, steps },
    },
    sections: [
      ...placementSections(nodes),
      ...(steps ? [refinementSection(steps, builtIn)] : []),
      ...formatSection({ fused: fused.length, blocked: plan.blocks.length }, notes),
    ],
    whenUnverified() {
      context.progress('Measuring the weights');
      const weights = reportWeights(plan, written);
      return { details: { weights }, sections: weightsSection(weights) };
    },
  };
}
