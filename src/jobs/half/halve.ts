/** Conversion to fp16 or bf16 as a step of any job. */
import type { Dataset } from '../../data/dataset';
import type { Model } from '../../ir/model';
import { Evaluator } from '../../measure/evaluator';
import type { TestSamples } from '../../measure/test-samples';
import { hasGoal, type FidelityGoal } from '../../measure/goal';
import type { ModelFile } from '../../onnx/read-model';
import { removeRedundantCasts } from '../../passes/cleanup/redundant-casts';
import { runPasses } from '../../passes/pass';
import type { HalfType } from '../../passes/precision/half-type';
import { reachGoalInHalf } from '../../quantize/refine/half-goal';
import { HalfConverter } from '../../quantize/schemes/half/converter';
import { prepareForHalf, type BlockLists } from '../../quantize/schemes/half/prepare';
import { warnOfLosses } from '../../quantize/schemes/half/warnings';
import type { TransformOptions } from '../common-options';
import type { JobContext } from '../job-context';
import type { Transformation } from '../transform/transform';
import { rangeSamples } from './range-samples';
import { verifyHalf } from './verify';
import { halfReport, halfSections } from './view';

export interface HalfRequest extends BlockLists, FidelityGoal {
  type: HalfType;
  /** At an opset that meets `halfNeeds`. It is used up; the result is another model. */
  model: Model;
  /** The original, which a goal is measured against. */
  file: ModelFile;
  dataset?: Dataset;
  test?: TestSamples;
  keepIoTypes: boolean;
  options: TransformOptions;
}

export interface Halved extends Transformation {
  model: Model;
  /** How many nodes now compute in half precision. */
  converted: number;
}

export async function halve(request: HalfRequest, context: JobContext): Promise<Halved> {
  const { type, model, file, dataset, keepIoTypes } = request;
  const { survey, changes } = await prepareForHalf(model, type, request, context);
  const samples = survey.format.hasFullRange ? undefined : await rangeSamples(file, dataset, request.options, context);
  const converter = await HalfConverter.of(survey, keepIoTypes, samples, context);
  const evaluator = hasGoal(request) && (await Evaluator.forGoal({ ...file, model }, request.test, context.runtime));
  const mixture = evaluator ? await reachGoalInHalf(converter, request, evaluator, file.bytes, context) : undefined;

  context.progress('Converting');
  const half = converter.convert(mixture?.overrides);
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
    verify: (comparison) => verifyHalf(comparison, type, converter.simulation(comparison.model), !dataset, context),
  };
}
