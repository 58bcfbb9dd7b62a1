/** Makes and measures one candidate after another. */
import { mkdirSync } from 'node:fs';
import path from 'node:path';
import { discard } from '../../files/held-files';
import { lowestSqnr } from '../../measure/fidelity';
import { checkGoal, hasGoal } from '../../measure/goal';
import type { TestSamples } from '../../measure/test-samples';
import type { Subject } from '../../measure/verify';
import { JobError } from '../../protocol/errors';
import { readModel, type ModelFile } from '../../onnx/read-model';
import { describeStage, type JobResult, type OptionValues } from '../../protocol/jobs';
import { isTimedHere } from '../../quantize/plan/target';
import { fp16Job } from '../half/job';
import { runFp16 } from '../half/run';
import type { Job } from '../job';
import type { JobContext } from '../job-context';
import { newContext } from '../new-context';
import { verifierFor } from '../other-hardware';
import { quantizeJob } from '../quantize/job';
import { runQuantize } from '../quantize/run';
import { targetOf, type Candidate } from './candidates';
import { commandLineOf } from '../command-line';
import type { SearchOptions } from './job';
import type { Attempt, Measured } from './report';

type Maker = [job: Job, run: (options: OptionValues, context: JobContext) => Promise<JobResult>];

function maker<Options>(job: Job<Options>, run: (options: Options, context: JobContext) => Promise<JobResult>): Maker {
  return [job, (options, context) => run(job.parse(options), context)];
}

const MAKERS: Record<Candidate['job'], Maker> = {
  quantize: maker(quantizeJob, runQuantize),
  fp16: maker(fp16Job, runFp16),
};

export class Trials {
  private readonly cache: string;

  constructor(
    private readonly options: SearchOptions,
    private readonly original: ModelFile,
    private readonly test: TestSamples,
    private readonly context: JobContext,
  ) {
    this.cache = context.runtime.scratch.file('calibration.json');
  }

  describe(candidate: Candidate): Attempt {
    const [job] = MAKERS[candidate.job];
    const shared: OptionValues = { ...this.options, force: undefined };
    const inherited = job.fields.filter(({ key, default: usual }) => ![undefined, usual].includes(shared[key]));
    const options = { ...Object.fromEntries(inherited.map(({ key }) => [key, shared[key]])), ...candidate.options };
    const shell = process.platform === 'win32' ? 'powershell' : 'posix';
    const name = commandLineOf(job, candidate.options, shell).replace(/^\S+ \S+ ?(--mode )?/, '');
    return {
      name: job === quantizeJob ? name : `${job.id} ${name}`.trim(),
      job: job.id,
      options,
      command: commandLineOf(job, options, shell),
    };
  }

  /** The candidate's file lasts only while `use` runs. */
  async try(
    candidate: Candidate,
    progress: JobContext['progress'],
    use: (measured: Measured, file: ModelFile) => Promise<void>,
  ): Promise<void> {
    const started = performance.now();
    const attempt = this.describe(candidate);
    const folder = this.context.runtime.scratch.file('candidate');
    mkdirSync(folder);
    try {
      // Under the final name, which a model records if it has a data file.
      const output = path.join(folder, path.basename(this.options.output ?? 'model.onnx'));
      const warnings = await this.make(candidate, { ...attempt.options, output, verify: false }, folder, progress);
      progress('Measuring');
      const file = readModel(output);
      const figures = await this.measure(file, progress);
      const seconds = (performance.now() - started) / 1000;
      await use({ ...attempt, status: 'measured', ...figures, seconds, warnings }, file);
    } finally {
      discard(folder);
    }
  }

  private async make(
    { job }: Candidate,
    options: OptionValues,
    folder: string,
    progress: JobContext['progress'],
  ): Promise<readonly string[]> {
    const calibrates =
      job === 'quantize' && options.data && ['auto', 'int8', 'int16', 'fp8'].includes(String(options.mode ?? 'int8'));
    // Each candidate has its own temporary files, which are removed with it.
    const context = newContext(this.options, () => folder, { onProgress: (made) => progress(describeStage(made)) });
    await MAKERS[job][1](calibrates ? { cache: this.cache, ...options } : options, context);
    return context.warnings;
  }

  private async measure(
    file: ModelFile,
    progress: JobContext['progress'],
  ): Promise<Omit<Measured, keyof Attempt | 'status' | 'seconds' | 'warnings'>> {
    const { options, test, original } = this;
    const subject = ({ path: source, bytes }: ModelFile): Subject => ({ source, bytes });
    const { verdict, reason, doubt, outputs, tasks, language, data, ...verification } = await verifierFor(file.model)(
      {
        original: subject(original),
        result: subject(file),
        model: file.model,
        ...test,
        searched: true,
        task: options.task,
      },
      { ...this.context, progress: () => progress('Measuring') },
    );
    if (!data) throw new JobError(`The candidate could not be measured: ${reason}.`);
    const speed = isTimedHere(targetOf(options)) ? verification.speed : undefined;
    return {
      bytes: file.bytes,
      shrink: original.bytes / file.bytes,
      speedup: speed?.speedup,
      sqnr: lowestSqnr(outputs),
      verdict,
      reason,
      doubt,
      goal: hasGoal(options) ? checkGoal(options, outputs) : undefined,
      data,
      outputs,
      tasks,
      language,
      speed,
    };
  }
}
