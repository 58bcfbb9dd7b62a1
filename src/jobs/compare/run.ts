import { diffStructure, type TypedModel } from '../../analysis/diff/structure';
import { inferTypes } from '../../analysis/inference/infer-types';
import { inputShapesOf, type Dataset } from '../../data/dataset';
import type { Model } from '../../ir/model';
import { ChangedSamples } from '../../measure/changed-samples';
import { checkGoal, hasGoal } from '../../measure/goal';
import { kernelFacts, runtimeOperators } from '../../measure/kernel-facts';
import { compareLayers, type LayerFindings } from '../../measure/layers/compare-layers';
import { chooseNextStep } from '../../measure/layers/next-step';
import { runnableSamplesAt } from '../../measure/runnable-data';
import { readModel } from '../../onnx/read-model';
import { inlineFunctions } from '../../passes/inline-functions';
import { ExitCode, JobError } from '../../protocol/errors';
import type { JobResult } from '../../protocol/jobs';
import { RuntimeError } from '../../runtime/session';
import { divideData } from '../data/divide-data';
import { examplesSection } from '../examples/section';
import { reportFormatOf, renderReport } from '../../report/render-report';
import type { JobContext } from '../job-context';
import { claimOutput, requireUnchanged } from '../claim-output';
import { saveText } from '../../files/save-text';
import { verifierFor } from '../other-hardware';
import { factsOf, REPORT_FORMAT_VERSION } from '../transform/report';
import { requireSound } from '../transform/soundness';
import { alignInterface } from '../../passes/surgery/align-interface';
import { compareJob, type CompareOptions } from './job';
import type { CompareReport } from './report';
import { presentComparison } from './view';

/** Comparing may spend this many times as long on samples as the verification at the end of other jobs. */
const EFFORT = 2;
const NO_LAYERS: LayerFindings = { layers: [], correspondences: [], candidates: [], samples: 0 };

export async function runCompare(options: CompareOptions, context: JobContext): Promise<JobResult> {
  const { output, force, followLinks } = options;
  const format = output === undefined ? undefined : reportFormatOf(output);
  context.progress('Reading the models');
  const [reference, other] = [readModel(options.model, { followLinks }), readModel(options.other, { followLinks })];
  [reference, other].forEach(requireSound);
  if (output) claimOutput(compareJob, options, [reference, other], context);
  const facts = {
    reference: factsOf(reference.model, reference.path, reference.bytes),
    other: factsOf(other.model, other.path, other.bytes),
  };
  const renamed = alignInterface(reference.model, other.model, context);
  const divided = await divideData(options, reference.model, { learns: false, judges: true }, context);
  const { dataset, source } = await runnableSamplesAt(reference, context.runtime, divided.test);
  const changed = new ChangedSamples();
  const verification = await verifierFor(reference.model, other.model)(
    {
      original: { source: reference.path, bytes: reference.bytes },
      result: { source: renamed ? other.model : other.path, bytes: other.bytes },
      model: other.model,
      dataset,
      source,
      mostSamples: options.maxSamples,
      effort: EFFORT,
      task: options.task,
      changed,
    },
    context,
  );
  const { verdict, reason, doubt, outputs, tasks, language, speed, data } = verification;
  if (!data) throw new JobError(`The models could not be compared: ${reason}.`);
  const kernels = kernelFacts(other.model, runtimeOperators(reference.model), data.inputShapes);
  const goal = hasGoal(options) ? checkGoal(options, outputs) : undefined;

  const inputShapes = await inputShapesOf(dataset);
  const typed = (model: Model): TypedModel => {
    if (model.functions.length > 0) inlineFunctions(model);
    return { model, types: inferTypes(model, { inputShapes }) };
  };
  const [before, after] = [typed(reference.model), typed(other.model)];
  const found = options.layers ? await findLayers(before, after, dataset, options, context) : NO_LAYERS;

  const report: CompareReport = {
    formatVersion: REPORT_FORMAT_VERSION,
    job: compareJob.id,
    ...facts,
    data: { ...data, layerSamples: found.samples },
    verdict,
    reason,
    doubt,
    outputs,
    tasks,
    language,
    ...kernels,
    speed,
    goal,
    layers: found.layers,
    nextStep: chooseNextStep(found.candidates, other.bytes, speed),
    structure: diffStructure(before, after, found.correspondences),
    warnings: context.warnings,
  };
  requireUnchanged(reference, other);
  const examples = await examplesSection(changed, { model: reference.model, settings: options, dataset });
  const view = presentComparison(report, { ...verification, ...kernels }, examples);
  if (output && format) saveText(output, renderReport({ report, view }, format), force);
  return { report, view, exitCode: goal?.met === false ? ExitCode.shortOfGoal : ExitCode.done };
}

/** If the layers cannot be compared, the outputs' figures are still reported. */
async function findLayers(
  reference: TypedModel,
  other: TypedModel,
  dataset: Dataset,
  { layerSamples }: CompareOptions,
  context: JobContext,
): Promise<LayerFindings> {
  try {
    const found = await compareLayers({ reference, other }, dataset, context, layerSamples);
    if (found.layers.length === 0) context.warn('The models have no layer in common, so only outputs were compared.');
    return found;
  } catch (error) {
    if (!(error instanceof RuntimeError)) throw error;
    context.warn(`Only outputs were compared, because the layers do not run on their own (${error.reason}).`);
    return NO_LAYERS;
  }
}
