import { needsOfPrecision } from '../../../analysis/quantization/opset-needs';
import type { Model } from '../../../ir/model';
import type { Node } from '../../../ir/node';
import { HALF_ROUNDINGS, simulated } from '../../../measure/simulate/simulate';
import { isDequantize, isQuantize } from '../../../ops/quantized';
import { convertToHalf, type HalfModel } from '../../../passes/precision/convert';
import type { HalfType } from '../../../passes/precision/half-type';
import { keepCounting } from '../../../passes/precision/hazards/counting';
import { keepExtremeValues, keepExtremeWeights } from '../../../passes/precision/hazards/magnitudes';
import { keepNorms } from '../../../passes/precision/hazards/norms';
import { keepUnpacking } from '../../../passes/precision/hazards/quantized';
import { keepWhatRuntimesRefuse } from '../../../passes/precision/hazards/runtimes';
import type { HalfSurvey } from '../../../passes/precision/survey';
import type { OpsetNeed } from '../../../protocol/summary';
import type { Context } from '../../../runtime/context';
import { FEEDS_A_LOG, findLogPaths } from '../../plan/log-paths';
import type { Overrides } from '../../plan/plan';
import { observePeaks, type RangeSamples } from './peaks';

/** What the result needs, for `chooseOpset`. `willQuantize` is for a job that adds Q/DQ before it converts. */
export function halfNeeds(type: HalfType, model: Model, willQuantize = false): OpsetNeed[] {
  const hasScales = model
    .allGraphs()
    .some((graph) => graph.nodeList().some((node) => isQuantize(node) || isDequantize(node)));
  return needsOfPrecision({ type, scaleType: hasScales || willQuantize ? type : undefined });
}

/** A surveyed model, from which any number of half-precision versions can be made. */
export class HalfConverter {
  private readonly floatInputs: ReadonlySet<string>;

  private constructor(
    readonly survey: HalfSurvey,
    private readonly keepIoTypes: boolean,
  ) {
    this.floatInputs = new Set(survey.floats(survey.model.graph.inputs).map(({ name }) => name));
  }

  /** Keeps in fp32 the nodes that the graph, or the samples, show to need it. */
  static async of(
    survey: HalfSurvey,
    keepIoTypes: boolean,
    samples: RangeSamples | undefined,
    context: Context,
  ): Promise<HalfConverter> {
    // First, whatever the graph and its weights show would overflow, lose its meaning or fail to run stays in fp32.
    keepUnpacking(survey);
    keepExtremeWeights(survey, (done, total) => context.progress('Checking the weights', done, total));
    keepNorms(survey);
    keepCounting(survey);
    keepWhatRuntimesRefuse(survey);
    for (const node of findLogPaths(survey.model, survey.types)) {
      survey.keep(node, FEEDS_A_LOG);
      for (const input of survey.floats(node.inputs)) if (!input.producer) survey.pin(input, FEEDS_A_LOG);
    }
    if (samples && !survey.format.hasFullRange)
      keepExtremeValues(survey, await observePeaks(survey, samples, context), samples.standIn);
    return new HalfConverter(survey, keepIoTypes);
  }

  /** A copy in which every other node that can has the `half` scheme. */
  convert(overrides: Overrides = new Map()): HalfModel {
    const { survey, keepIoTypes } = this;
    const alsoKept = new Map<Node, string>();
    for (const node of survey.nodes) {
      const { scheme = 'half', reason = '' } = overrides.get(node.name) ?? {};
      if (scheme !== 'half') alsoKept.set(node, reason);
    }
    return convertToHalf(survey, { keepIoTypes, alsoKept });
  }

  /** An fp32 model that rounds as the converted one would on a device. */
  simulation(converted: Model): Model {
    return simulated(converted, HALF_ROUNDINGS, this.floatInputs);
  }
}
