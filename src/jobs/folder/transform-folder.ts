/** The course of a job that turns each model of a folder into another, and publishes them together or not at all. */
import path from 'node:path';
import { isFolder, nameWithin, rootOf } from '../../data/folder/layout';
import { partsOf, withParts } from '../../data/folder/pipeline';
import { requireSameWeights } from '../../data/folder/same-weights';
import { requireSideFiles } from '../../data/folder/side-files';
import { readSources, requireOwnSideFiles, type Group, type Source } from '../../data/folder/sources';
import { StagedFolder } from '../../files/stage-folder';
import { checkGoal } from '../../measure/goal';
import { unverified, type Verification } from '../../measure/verify';
import { readModel } from '../../onnx/read-model';
import { InputError, JobError } from '../../protocol/errors';
import type { JobResult, OptionValues } from '../../protocol/jobs';
import type { Section } from '../../protocol/report';
import { requireUnchanged } from '../claim-output';
import type { TransformOptions } from '../common-options';
import type { Job } from '../job';
import type { JobContext } from '../job-context';
import { contextWithin } from '../new-context';
import { hasPairsForAccelerator, verifyUnfused } from '../other-hardware';
import type { TransformReport } from '../transform/report';
import { requireSound } from '../transform/soundness';
import type { Transformation } from '../transform/transform';
import { namingFor, type Naming } from './naming';
import { narrowedTo, requireMatches } from './node-options';
import { openPipelineSamples, verifyPipeline, type PipelineSamples } from './pipeline-samples';
import { folderResult, type DoneFile, type DoneGroup } from './report';

/** Without kernels each step is slow, and the figures that count are those of the parts. */
const SAMPLES_BESIDE_SIMULATION = 3;

type Options = TransformOptions & OptionValues;
type Run<Given> = (options: Given, context: JobContext) => Promise<JobResult>;

/** How a job treats the parts of one pipeline. */
export interface PipelineCourse<Given> {
  run: Run<Given>;
  /** Each part is verified by itself too, because running the result on this machine does not tell all. */
  verifiesParts: boolean;
  /** One that was pursued for the pipeline as a whole. */
  goal?: Transformation['goal'];
  sections?: Section[];
}

export interface FolderCourse<Given> {
  run: Run<Given>;
  /** The job makes choices by the data, so some of it is held out. */
  learns?: boolean;
  forPipeline?: (samples: PipelineSamples, context: JobContext) => Promise<PipelineCourse<Given>>;
}

/** Makes a job for one file take a folder too. */
export function orFolder<Given extends Options>(job: Job<Given>, run: Run<Given>): Run<Given> {
  return (options, context) =>
    isFolder(options.model) || options.files || options.naming
      ? transformFolder(job, options, context, { run })
      : run(options, context);
}

export async function transformFolder<Given extends Options>(
  job: Job<Given>,
  options: Given,
  context: JobContext,
  course: FolderCourse<Given>,
): Promise<JobResult> {
  const { model, data, testData, force, followLinks } = options;
  if (options.files && !isFolder(model))
    throw new InputError(`--files picks models of a folder, and ${model} is none; leave it out.`);
  const [location, files] = isFolder(model)
    ? [model, options.files]
    : [rootOf(path.dirname(model)), [path.resolve(model)]];
  const target = path.resolve(job.outputOf(options)!);
  context.progress('Reading the folder');
  const sources = readSources(location, { files, followLinks, without: [target, data, testData] });
  const all = sources.groups.flatMap((group) => group.sources);
  for (const { file } of all) requireSound(file);
  requireMatches(
    options,
    all.map(({ file }) => file.model),
    (message) => context.warn(message),
  );
  if (options.externalDataName && all.length > 1)
    throw new InputError('Each model of a folder needs a data file of its own; leave out --external-data-name.');
  if (options.naming && (options.externalDataName || options.filePerTensor))
    throw new InputError('--naming decides what the data files are called; leave out the options for them.');
  for (const { pipeline } of sources.groups) {
    if (pipeline) requireSameWeights(pipeline);
    if (pipeline && (options.verify || (course.learns && (options.refine || data))))
      await requireSideFiles(pipeline, options);
  }
  if (!followLinks) requireOwnSideFiles(sources);
  const naming = namingFor(job, options, sources);
  const inputs = [sources.root, data, testData].filter((input) => input !== undefined);
  const staged = new StagedFolder(target, { force, inputs, ...naming.replacing }, context.runtime.scratch);
  for (const name of sources.sideFiles) staged.copy(path.join(sources.root, name), naming.ofSideFile(name));

  const work = new FolderWork(options, course, staged, naming, context);
  const groups: DoneGroup[] = [];
  for (const group of sources.groups) groups.push(await work.transform(group));
  naming.finish(staged);
  requireUnchanged(...all.map(({ file }) => file));
  context.progress('Saving');
  await staged.publish();
  return folderResult({ job, options, sources, target, groups, warnings: context.warnings });
}

class FolderWork<Given extends Options> {
  constructor(
    private readonly options: Given,
    private readonly course: FolderCourse<Given>,
    private readonly staged: StagedFolder,
    private readonly naming: Naming,
    private readonly context: JobContext,
  ) {}

  async transform({ sources, pipeline }: Group): Promise<DoneGroup> {
    const { options, course, context } = this;
    if (!pipeline) return { files: [await this.transformFile(sources[0]!, course.run, options.verify)] };

    const samples = await openPipelineSamples(
      pipeline,
      options,
      { learns: course.learns ?? false, judges: true },
      context,
    );
    const { run, verifiesParts, goal, sections } = (await course.forPipeline?.(samples, context)) ?? {
      ...course,
      verifiesParts: true,
    };
    const files: DoneFile[] = [];
    for (const source of sources) files.push(await this.transformFile(source, run, options.verify && verifiesParts));

    const written = new Map(sources.map(({ file }, at) => [file.path, this.staged.place(files[at]!.output)]));
    const result = withParts(pipeline, (part) => (written.has(part.path) ? readModel(written.get(part.path)!) : part));
    // Where only some files were chosen, a route of untouched ones would tell nothing.
    const changed = result.routes.filter((route) =>
      partsOf({ routes: [route] }).some((part) => !partsOf(pipeline).includes(part)),
    );
    const [usual = result.routes[0], ...others] = changed;
    const isSimulated = verifiesParts && files.some(({ report }) => !report.verification.speed);
    const verify = (): Promise<Verification> =>
      verifyPipeline(
        samples,
        { ...result, routes: [usual, ...others] },
        context,
        isSimulated ? SAMPLES_BESIDE_SIMULATION : undefined,
      );
    const isForAccelerator = partsOf(result).some(({ model }) => hasPairsForAccelerator(model));
    const whole = !options.verify
      ? unverified('verification was turned off')
      : await (isForAccelerator ? verifyUnfused(context.runtime, verify) : verify());
    const verification = verifiesParts ? besideParts(whole, files) : whole;
    return {
      files,
      verification,
      data: samples.given,
      goal: goal && checkGoal(goal.wanted, options.verify ? whole.outputs : goal.measured),
      sections,
    };
  }

  private async transformFile({ name, file }: Source, run: Run<Given>, verify: boolean): Promise<DoneFile> {
    const { options, staged, naming } = this;
    const output = naming.ofModel(name);
    const dataName = naming.ofData(name, file);
    const own = {
      model: file.path,
      output: staged.place(output),
      files: undefined,
      verify,
      ...(options.naming && { naming: undefined }),
    };
    const externalData = options.externalData || (naming.keepsExternalData && file.files.length > 1);
    const context = { ...contextWithin(this.context, options, name), dataName };
    const result = await run({ ...narrowedTo(file.model, options), ...own, externalData }, context).catch(
      (error: unknown) => {
        if (!(error instanceof JobError)) throw error;
        throw new JobError(`${name}: ${error.message} Nothing was written.`, error.exitCode);
      },
    );
    const report = result.report as TransformReport;
    const final = (written: string): string => path.join(staged.target, nameWithin(staged.path, written));
    const { path: written, dataPath } = report.output;
    return {
      ...result,
      name,
      output,
      report: {
        ...report,
        output: { ...report.output, path: final(written), dataPath: dataPath && final(dataPath) },
        options: { ...report.options, output: final(written) },
      },
    };
  }
}

/** What the parts' own checks could not do, such as loading or timing a simulated type, the pipeline's cannot either. */
function besideParts(whole: Verification, files: readonly DoneFile[]): Verification {
  const parts = files.map(({ report }) => report.verification);
  if (whole.loads === false && parts.some(({ loads }) => loads !== true))
    return unverified('ONNX Runtime has no kernels to run the pipeline with here');
  if (parts.every(({ speed }) => speed)) return whole;
  const isSettledByParts = whole.doubt && parts.every(({ verdict }) => verdict !== 'unverified');
  return { ...whole, speed: undefined, ...(isSettledByParts && { verdict: 'good', doubt: undefined }) };
}
