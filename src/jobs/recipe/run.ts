import path from 'node:path';
import { unverified, type Verification } from '../../measure/verify';
import { readModel, type ModelFile } from '../../onnx/read-model';
import { ExitCode, InputError, JobError } from '../../protocol/errors';
import type { JobResult, OptionValues } from '../../protocol/jobs';
import type { Verdict } from '../../protocol/report';
import type { JobContext } from '../job-context';
import { checkOutput } from '../output/publish';
import { runtimeOptions } from '../runtime-options';
import { factsOf, REPORT_FORMAT_VERSION } from '../transform/report';
import { verifyEndToEnd } from './end-to-end';
import type { Recipe, RecipeStep } from './format';
import { Intermediate } from './intermediates';
import type { RecipeOptions } from './job';
import { ownOutput, targetOf, withModels } from './plan';
import { readRecipe } from './read-recipe';
import type { FinishedStep, RecipeReport } from './report';
import { writesModel } from './step-jobs';
import { presentRecipe, stepLabel } from './view';

const WORST_FIRST: readonly Verdict[] = ['broken', 'check', 'unverified', 'good'];

export async function runRecipe(options: RecipeOptions, context: JobContext): Promise<JobResult> {
  context.progress('Checking the recipe');
  const read = readRecipe(options.recipe).recipe;
  const recipe = { ...read, steps: read.steps.map((step) => withOverrides(step, options)) };
  const followLinks = recipe.steps.some((step) => step.options.followLinks === true);
  const original = readModel(recipe.model, { followLinks });
  const target = targetOf(recipe, options.output);
  if (options.output && !target) throw new InputError('No step of this recipe writes a model; leave out -o.');
  const inputs = [options.recipe, ...original.files.map((file) => file.path)];
  for (const {
    options: { data },
  } of recipe.steps)
    if (data) inputs.push(String(data));
  checkOutputs(recipe, target, options.force, inputs);

  const steps = await runSteps(recipe, { target, force: options.force, inputs }, context);
  const result = target === undefined ? undefined : readModel(target, { tolerant: true });
  const verification = result && (await verifyWhole(original, result, steps, context));

  const verdicts = steps.map((step) => step.result.view.verdict);
  // A whole that was measured needs no word from a step that was not.
  const counted =
    verification && verification.verdict !== 'unverified'
      ? [verification.verdict, ...verdicts.filter((verdict) => verdict !== 'unverified')]
      : verdicts;
  const report: RecipeReport = {
    formatVersion: REPORT_FORMAT_VERSION,
    job: 'run',
    recipe: path.resolve(options.recipe),
    input: factsOf(original.model, original.path, original.bytes),
    output: result && factsOf(result.model, result.path, result.bytes),
    verdict: WORST_FIRST.find((verdict) => counted.includes(verdict)),
    verification,
    steps: steps.map(({ step: { job, name }, seconds, result: { exitCode, view, report } }) => {
      return { job: job.id, name, seconds, exitCode, verdict: view.verdict, report };
    }),
    notes: recipe.notes,
    warnings: context.warnings,
  };
  const short = verification?.verdict === 'broken' || steps.some((step) => step.result.exitCode !== ExitCode.done);
  const exitCode = short ? ExitCode.shortOfGoal : ExitCode.done;
  return { report, view: presentRecipe(report, steps), exitCode, outputModel: target };
}

/** What is said for one run counts for more than the recipe. */
function withOverrides(step: RecipeStep, run: RecipeOptions & OptionValues): RecipeStep {
  const options = { ...step.options };
  for (const key of [...Object.keys(runtimeOptions), 'force', ...(run.verify ? [] : ['verify'])])
    if (key in step.job.schema.shape && run[key] !== undefined) options[key] = run[key];
  return { ...step, options };
}

function checkOutputs(recipe: Recipe, target: string | undefined, force: boolean, inputs: string[]): void {
  const others = recipe.steps.filter(({ job }) => !writesModel(job)).map((step) => ownOutput(step, recipe));
  const files = [target, ...others].filter((file) => file !== undefined);
  const twice = files.find((file, index) => files.indexOf(file) !== index);
  if (twice) throw new InputError(`Two steps would write ${twice}; give one of them another "output".`);
  for (const file of files) checkOutput(file, force, inputs);
  if (target) checkOutput(`${target}.data`, true, inputs);
}

async function runSteps(
  recipe: Recipe,
  { target, force, inputs }: { target?: string; force: boolean; inputs: string[] },
  context: JobContext,
): Promise<FinishedStep[]> {
  // That module lists this one among its runners.
  const { runWithin } = await import('../execute');
  const lastWriter = recipe.steps.findLast(({ job }) => writesModel(job));
  const finished: FinishedStep[] = [];
  let current = recipe.model;
  let held: Intermediate | undefined;
  for (const [index, step] of recipe.steps.entries()) {
    const label = stepLabel(step, index);
    const writes = writesModel(step.job);
    const next =
      target && writes && step !== lastWriter
        ? new Intermediate(recipe.model, target, context.runtime.scratch)
        : undefined;
    const output = writes ? (next?.path ?? target) : ownOutput(step, recipe);
    const options = { ...withModels(step, recipe.model, current), ...(output && { output }) };
    const start = performance.now();
    const result = await runWithin(context, { job: step.job.id, options }, label).catch((error: unknown) => {
      if (!(error instanceof JobError)) throw error;
      const message = held ? error.message.replaceAll(held.path, 'the model from the step before') : error.message;
      throw new JobError(`${label}: ${message}`, error.exitCode);
    });
    finished.push({ step, options, result, seconds: (performance.now() - start) / 1000 });
    if (!writes) continue;
    if (!result.outputModel) throw new JobError(`${label} wrote no model: ${result.view.headline}`);
    next?.publishExtras(force, inputs);
    held?.remove();
    [held, current] = [next, result.outputModel];
  }
  return finished;
}

async function verifyWhole(
  original: ModelFile,
  result: ModelFile,
  steps: readonly FinishedStep[],
  context: JobContext,
): Promise<Verification | undefined> {
  const writers = steps.filter(({ step }) => writesModel(step.job));
  const last = writers.at(-1);
  if (!last || writers.length === 1) return undefined;
  if (writers.every(({ options }) => options.verify === false)) return unverified('verification was turned off');
  const { contextWithin } = await import('../execute');
  const options = writers.map((step) => step.options);
  const verification = await verifyEndToEnd(
    original,
    result,
    options,
    contextWithin(context, last.options, 'Whole recipe'),
  );
  // A step can vouch by simulation for a model that has no kernels here.
  const simulated = last.result.view.verdict !== 'broken' && last.result.view.verdict !== 'unverified';
  return verification.loads === false && simulated ? unverified(verification.reason) : verification;
}
