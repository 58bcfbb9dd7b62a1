import path from 'node:path';
import { isFolder } from '../data/folder/layout';
import { unverified, type Verification } from '../measure/verify';
import { ExitCode, InputError } from '../protocol/errors';
import type { JobResult, OptionValues } from '../protocol/jobs';

import type { JobContext } from '../jobs/job-context';
import { contextWithin, requireProviderOf } from '../jobs/new-context';
import { requireUnchanged } from '../jobs/claim-output';
import { checkOutput } from '../files/publish';
import { checkOutputFolder } from '../files/stage-folder';
import { runtimeOptions } from '../jobs/runtime-options';
import { REPORT_FORMAT_VERSION } from '../jobs/transform/report';
import { verifyEndToEnd } from './end-to-end';
import type { Recipe, RecipeStep } from './format';
import type { RecipeOptions } from './job';
import { readModels, type Models } from './models';
import { ownOutput, targetOf } from './plan';
import { preflight } from './preflight';
import { readRecipe } from './read-recipe';
import type { FinishedStep, RecipeReport } from './report';
import { runSteps } from './run-steps';
import { importsModel, writesModel } from './step-jobs';
import { presentRecipe } from './view';
import { LoadedSamples, requireConsent } from './scripts';
import { WORST_FIRST } from '../report/outcome';

export async function runRecipe(options: RecipeOptions, context: JobContext): Promise<JobResult> {
  context.progress('Checking the recipe');
  const { recipe: read, document } = readRecipe(options.recipe);
  const recipe = preflight({ ...read, steps: read.steps.map((step) => withOverrides(step, options)) }, document);
  requireConsent(recipe, options);
  const followLinks = recipe.steps.some((step) => step.options.followLinks === true);
  const imports = recipe.steps.some(({ job }) => importsModel(job));
  const files = [recipe.steps.find(({ job }) => writesModel(job))?.options.files ?? []].flat().map(String);
  const original = imports ? undefined : readModels(recipe.model, { followLinks, files });
  const target = targetOf(recipe, options.output);
  if (options.output && !target) throw new InputError('No step of this recipe writes a model; leave out -o.');
  const data = recipe.steps.flatMap((step) => [
    step.options.data,
    step.options.testData,
    step.options.labels,
    step.options.tokenizer,
  ]);
  const modelFiles = original?.files.flatMap((model) => model.files.map((file) => file.path)) ?? [];
  const inputs = [options.recipe, recipe.model, ...modelFiles, ...data.filter(Boolean).map(String)];
  checkOutputs(recipe, target, options.force, inputs);
  for (const step of recipe.steps) await requireProviderOf(step.options);

  const { steps, first } = await runSteps(
    recipe,
    original,
    { target, force: options.force, inputs },
    new LoadedSamples(options),
    context,
  );
  const hasModel = target !== undefined && steps.some(({ result }) => result.outputModel ?? result.outputFolder);
  const result = hasModel ? readModels(target, { tolerant: true }) : undefined;
  const rest = steps.slice(imports ? 1 : 0);
  const verification = result && (await verifyWhole(() => original ?? readModels(first, {}), result, rest, context));

  requireUnchanged(...(original?.files ?? []));
  const verdicts = steps.map((step) => step.result.view.verdict);
  // If the last model was verified against the original, unverified steps between them do not lower the verdict.
  const counted =
    verification && verification.verdict !== 'unverified'
      ? [verification.verdict, ...verdicts.filter((verdict, at) => verdict !== 'unverified' || (imports && at === 0))]
      : verdicts;
  const report: RecipeReport = {
    formatVersion: REPORT_FORMAT_VERSION,
    job: 'run',
    recipe: path.resolve(options.recipe),
    input: original?.facts ?? { path: recipe.model },
    output: result?.facts,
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
  const written = target && isFolder(target) ? { outputFolder: target } : { outputModel: target };
  return { report, view: presentRecipe(report, steps), exitCode, ...(hasModel && written) };
}

/** Options given for this run override the recipe's. */
function withOverrides(step: RecipeStep, run: RecipeOptions & OptionValues): RecipeStep {
  const options = { ...step.options };
  for (const key of [
    ...Object.keys(runtimeOptions),
    'force',
    'python',
    'allowScripts',
    ...(run.verify ? [] : ['verify']),
  ])
    if (key in step.job.schema.shape && run[key] !== undefined) options[key] = run[key];
  return { ...step, options };
}

function checkOutputs(recipe: Recipe, target: string | undefined, force: boolean, inputs: string[]): void {
  const others = recipe.steps.filter(({ job }) => !writesModel(job)).map((step) => ownOutput(step, recipe));
  const files = [target, ...others].filter((file) => file !== undefined);
  const twice = files.find((file, index) => files.indexOf(file) !== index);
  if (twice) throw new InputError(`Two steps would write ${twice}; give one of them another "output".`);
  // Whether the last step writes a file or a folder may depend on the steps before it, so it has the last word.
  const mayBeFolder =
    isFolder(recipe.model) || recipe.steps.some(({ job, options }) => importsModel(job) || options.naming);
  for (const file of files)
    (file === target && mayBeFolder && isFolder(file) ? checkOutputFolder : checkOutput)(file, force, inputs);
  if (target) checkOutput(`${target}.data`, true, inputs);
}

async function verifyWhole(
  original: () => Models,
  result: Models,
  steps: readonly FinishedStep[],
  context: JobContext,
): Promise<Verification | undefined> {
  const writers = steps.filter(({ step }) => writesModel(step.job));
  const last = writers.at(-1);
  if (!last || writers.length === 1) return undefined;
  if (writers.every(({ options }) => options.verify === false)) return unverified('verification was turned off');
  const options = writers.map((step) => step.options);
  const verification = await verifyEndToEnd(
    original(),
    result,
    options,
    contextWithin(context, last.options, 'Whole recipe'),
  );
  // A step may have verified, by simulation, a model that has no kernels here.
  const simulated = last.result.view.verdict !== 'broken' && last.result.view.verdict !== 'unverified';
  return verification.loads === false && simulated ? unverified(verification.reason) : verification;
}
