/** The course of every job that turns one model into another: read, change, write, verify, publish, report. */
import type { Dataset } from '../../data/dataset';
import type { OutputFidelity } from '../../measure/fidelity';
import { ChangedSamples } from '../../measure/changed-samples';
import { checkGoal, hasGoal, type FidelityGoal } from '../../measure/goal';
import { kernelFacts, runtimeOperators } from '../../measure/kernel-facts';
import type { TestSamples } from '../../measure/test-samples';
import type { Model } from '../../ir/model';
import { unverified, verify, type Comparison, type Verification } from '../../measure/verify';
import { readModel, type ModelFile } from '../../onnx/read-model';
import type { Change } from '../../passes/pass';
import { InputError } from '../../protocol/errors';
import type { JobResult, OptionValues } from '../../protocol/jobs';
import type { Section } from '../../protocol/report';
import type { TransformOptions } from '../common-options';
import { divideData, type DividedData } from '../data/divide-data';
import { dataLayoutOf } from '../external-data-options';
import type { Job } from '../job';
import type { JobContext } from '../job-context';
import { exitCodeOf } from '../../report/outcome';
import { claimOutput, requireUnchanged } from '../claim-output';
import { stageModel, type Companion } from '../../files/stage-model';
import { requireSound } from './soundness';
import { factsOf, REPORT_FORMAT_VERSION, type TransformReport } from './report';
import { presentTransform } from './view';
import { examplesSection } from '../examples/section';

const RECORD_VERSION = 1;
/** These options do not change the result, and recording them would make equal results differ. */
const INCIDENTAL = [
  'force',
  'verify',
  'threads',
  'followLinks',
  'provider',
  'task',
  'keepIntermediate',
  'providerOption',
  'externalDataName',
];

export interface TransformInput {
  /** Change its `model` in place. */
  file: ModelFile;
  /** The part of the user's data that may shape the result. */
  dataset?: Dataset;
  /** What the result will be judged on. Only a search for a goal may run these. */
  test?: TestSamples;
  /** Call with the number of samples behind a cache. If it took in the held-out ones too, the report says so. */
  usesCacheOf(samples: number): void;
  /** Where the result will be. */
  target: string;
}

/** What a job has to say once it has changed the model. */
export interface Transformation {
  /** The result, where that is a copy and not the model that was read. */
  model?: Model;
  changes: Change[];
  /** From a job that opens the data itself. */
  data?: DividedData;
  companions?: Companion[];
  /** Options that the job decided for itself, such as the mode. */
  resolved?: OptionValues;
  /** More fields for the JSON report, and how to show them. */
  details?: object;
  sections?: Section[];
  /** In place of the usual check, for a result that cannot simply be run beside the original. */
  verify?: (usual: Comparison) => Promise<Verification>;
  /** What can be measured without running the result, for when verification was wanted and could not run. */
  whenUnverified?: () => Pick<Transformation, 'details' | 'sections'>;
  /** What the user asked for, and the figures that the job measured on its way, which count if verification is off. */
  goal?: { wanted: FidelityGoal; measured: OutputFidelity[] };
}

/** Below this, a result counts as slower and not as noise. */
const SLOWER = 0.9;

interface Course {
  /** The job changes the model's inputs, and so knows only later what the data must fit. */
  opensData?: boolean;
  /** The job makes choices by the data, so some of it is held out. */
  learns?: boolean;
  /** A model that the job has put together from several files, in place of the one that it would read. */
  joined?: ModelFile;
}

export async function runTransform<Options extends TransformOptions & FidelityGoal & OptionValues>(
  job: Job<Options>,
  options: Options,
  context: JobContext,
  transform: (input: TransformInput) => Promise<Transformation> | Transformation,
  { opensData = false, learns = false, joined }: Course = {},
): Promise<JobResult> {
  context.progress('Reading the model');
  const file = joined ?? readModel(options.model, { followLinks: options.followLinks });
  requireSound(file);
  const input = factsOf(file.model, file.path, file.bytes);
  const former = joined ? new Set<string>() : runtimeOperators(file.model);

  if (/[\\/]$/.test(options.output ?? ''))
    throw new InputError(`The output ${options.output} is a folder; give a file name.`);
  const destination = claimOutput(job, options, [file], context);
  const { target } = destination;
  const use = { learns, judges: options.verify || hasGoal(options) };
  const opened: DividedData = opensData ? {} : await divideData(options, file.model, use, context);

  const usesCacheOf = (samples: number): void => {
    if (opened.test?.source === 'held-out' && samples === opened.given?.count)
      opened.test = { ...opened.test, source: 'calibration' };
  };
  const result = await transform({ file, dataset: opened.learning, test: opened.test, usesCacheOf, target });
  const { model = file.model, data: { given, test } = opened, companions } = result;
  const resolved = { ...options, ...result.resolved };
  recordProvenance(model, job, resolved);

  context.progress('Writing');
  const staged = stageModel(
    model,
    target,
    { ...destination, ...dataLayoutOf(options, context.dataName), companions },
    context.runtime.scratch,
  );

  const changed = new ChangedSamples();
  const comparison: Comparison = {
    original: { source: file.path, bytes: file.bytes },
    result: { source: staged.path, bytes: staged.bytes },
    model,
    ...test,
    task: options.task,
    home: file.path,
    changed,
    searched: result.goal && true,
  };
  const check = result.verify ?? ((usual: Comparison) => verify(usual, context));
  const checked = options.verify ? await check(comparison) : unverified('verification was turned off');
  const verification = { ...checked, ...kernelFacts(model, former, checked.data?.inputShapes, checked.unfused) };
  warnOfSlowdown(verification, context);
  const instead = options.verify && verification.verdict === 'unverified' ? result.whenUnverified?.() : undefined;
  const goal =
    result.goal && checkGoal(result.goal.wanted, options.verify ? verification.outputs : result.goal.measured);

  const examples = await examplesSection(changed, { model, settings: options, dataset: test?.dataset });

  requireUnchanged(file);
  context.progress('Saving');
  await staged.publish();

  const report: TransformReport = {
    formatVersion: REPORT_FORMAT_VERSION,
    job: job.id,
    input,
    output: {
      ...factsOf(model, target, staged.bytes),
      dataPath: staged.finalDataPaths[0],
      dataFiles: staged.finalDataPaths.length || undefined,
    },
    options: resolved,
    data: given && { samples: given.count, description: given.description },
    changes: result.changes,
    verification,
    goal,
    warnings: context.warnings,
  };
  return {
    report: { ...report, ...result.details, ...instead?.details },
    view: presentTransform(job, report, [...(result.sections ?? []), ...(instead?.sections ?? [])], examples),
    exitCode: exitCodeOf(verification.verdict, goal),
    outputModel: target,
  };
}

function warnOfSlowdown({ speed }: Verification, context: JobContext): void {
  if (speed && speed.speedup < SLOWER && (speed.interval?.[1] ?? 0) < 1)
    context.warn(`On this machine the result is ${(1 / speed.speedup).toFixed(2)}× slower than the original.`);
}

/** Notes in the model's metadata how it was made. Paths are left out, for privacy. */
export function recordProvenance(model: Model, job: Job, options: OptionValues): void {
  const kept = job.fields.filter(
    ({ key, path, default: usual }) =>
      !path && !INCIDENTAL.includes(key) && options[key] !== undefined && String(options[key]) !== String(usual),
  );
  const recorded = Object.fromEntries(kept.map(({ key }) => [key, options[key]]));
  model.setMetadata(`quantloupe.${job.id}`, JSON.stringify({ formatVersion: RECORD_VERSION, options: recorded }));
}
