/** Conversion to fp16 or bf16 as a step of any job. */
import { isDequantize, isQuantize } from '../../ops/quantized';
import { needsOfPrecision } from '../../analysis/quantization/opset-needs';
import type { Dataset } from '../../data/dataset';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { hasGoal, type FidelityGoal } from '../../measure/goal';
import { Evaluator } from '../../measure/evaluator';
import { HALF_ROUNDINGS, simulated } from '../../measure/simulate/simulate';
import type { ModelFile } from '../../onnx/read-model';
import { removeRedundantCasts } from '../../passes/cleanup/redundant-casts';
import { runPasses } from '../../passes/pass';
import { convertToHalf, type HalfModel } from '../../passes/precision/convert';
import type { HalfType } from '../../passes/precision/half-type';
import { keepHazards } from '../../passes/precision/hazards/find-hazards';
import { keepExtremeValues } from '../../passes/precision/hazards/magnitudes';
import type { OpsetNeed } from '../../protocol/summary';
import type { JobContext } from '../job-context';
import type { Transformation } from '../transform/transform';
import { findMixture } from './mixture';
import { observePeaks } from './peaks';
import { prepareForHalf, type BlockLists } from './prepare';
import { verifyHalf } from './verify';
import { halfReport, halfSections } from './view';
import { warnOfLosses } from './warnings';

export interface HalfRequest extends BlockLists, FidelityGoal {
  type: HalfType;
  /** At an opset that meets `halfNeeds`. It is used up; the result is another model. */
  model: Model;
  /** The original, which a goal is measured against. */
  file: ModelFile;
  dataset?: Dataset;
  keepIoTypes: boolean;
}

export interface Halved extends Transformation {
  model: Model;
  /** How many nodes now compute in half precision. */
  converted: number;
}

/** What the result needs, for `chooseOpset`. `willQuantize` is for a job that adds Q/DQ before it converts. */
export function halfNeeds(type: HalfType, model: Model, willQuantize = false): OpsetNeed[] {
  const hasScales = model
    .allGraphs()
    .some((graph) => graph.nodeList().some((node) => isQuantize(node) || isDequantize(node)));
  return needsOfPrecision({ type, scaleType: hasScales || willQuantize ? type : undefined });
}

export async function halve(request: HalfRequest, context: JobContext): Promise<Halved> {
  const { type, model, file, dataset, keepIoTypes } = request;
  const { survey, changes } = await prepareForHalf(model, type, request, context);
  keepHazards(survey, context);
  if (dataset && !survey.format.hasFullRange) keepExtremeValues(survey, await observePeaks(survey, dataset, context));

  const floatInputs = new Set(survey.floats(model.graph.inputs).map(({ name }) => name));
  const twinOf = (half: Model): Model => simulated(half, HALF_ROUNDINGS, floatInputs);
  const convert = (alsoKept?: ReadonlyMap<Node, string>): HalfModel => convertToHalf(survey, { keepIoTypes, alsoKept });
  const mixture = hasGoal(request)
    ? await findMixture(
        {
          survey,
          goal: request,
          bytes: file.bytes,
          evaluator: await Evaluator.forGoal({ ...file, model }, dataset, context.runtime),
          twinKeeping: (kept) => twinOf(convert(kept).model),
        },
        context,
      )
    : undefined;

  context.progress('Converting');
  const half = convert(mixture?.kept);
  if (half.converted.length > 0) changes.push(...(await runPasses(half.model, [removeRedundantCasts], context)));
  warnOfLosses(survey, half, keepIoTypes, context);
  const report = halfReport(survey, half);
  return {
    model: half.model,
    converted: half.converted.length,
    changes,
    details: { halfPrecision: report },
    sections: halfSections(report),
    goal: mixture && { wanted: request, measured: mixture.measured },
    verify: (comparison) => verifyHalf(comparison, type, twinOf(comparison.model), context),
  };
}
