/** `build` for the folder of a PEFT adapter: its result is the file that a model with extracted adapters takes. */
import { statSync } from 'node:fs';
import path from 'node:path';
import { checkOutput, publishFile } from '../../files/publish';
import { writeNpz } from '../../files/write-npz';
import { writeOnnxAdapter } from '../../files/write-onnx-adapter';
import { findExtracted } from '../../import/adapters/branches';
import { fitAdapter, usualArrays, type FittedAdapter } from '../../import/adapters/fit-adapter';
import { measureAdapter } from '../../import/adapters/measure-adapter';
import { Adapter } from '../../import/adapters/peft';
import { Tensor } from '../../ir/tensor';
import { gradeOf, SQNR } from '../../measure/grades';
import type { Judgement } from '../../measure/verdict';
import { readModel, type ModelFile } from '../../onnx/read-model';
import { InputError, JobError } from '../../protocol/errors';
import { formatBytes, plural } from '../../protocol/format';
import type { JobResult } from '../../protocol/jobs';
import type { ReportView, Verdict } from '../../protocol/report';
import { formatDecibels } from '../../report/fidelity-view';
import { exitCodeOf } from '../../report/outcome';
import type { JobContext } from '../job-context';
import { REPORT_FORMAT_VERSION } from '../transform/report';
import { buildJob, type BuildOptions } from './job';

const WRITERS = new Map([
  ['.npz', writeNpz],
  ['.onnx_adapter', writeOnnxAdapter],
]);
/** In dB. A branch in bf16 reaches this, and one with another strength or layout does not. */
const FITS = 35;

/** What --json prints for an adapter. These names are public. */
export interface AdapterReport {
  formatVersion: number;
  job: 'build';
  input: { path: string; layers: number };
  output: { path: string; bytes: number; arrays: string[] };
  options: BuildOptions;
  /** The SQNR is that of the worst layer. */
  verification: Judgement & { sqnr?: number };
  warnings: readonly string[];
}

export async function buildAdapter(options: BuildOptions, context: JobContext): Promise<JobResult> {
  const { precision, forModel, force, followLinks } = options;
  const target = path.resolve(buildJob.outputOf(options)!);
  const write = WRITERS.get(path.extname(target));
  if (!write) throw new InputError(`--output cannot be ${target} for an adapter; end it in .npz or .onnx_adapter.`);
  if (options.adapter) throw new InputError("--adapter goes with a checkpoint; give the base model's folder first.");
  if (precision !== 'fp32' && (forModel || precision !== 'fp16'))
    throw new InputError('--precision can be fp32 or fp16 for an adapter, and follows the model with --for-model.');

  context.progress('Reading the adapter');
  const adapter = new Adapter(path.resolve(options.model));
  // The adapter file that such a model names may be the one that is to be written.
  const file = forModel ? readModel(forModel, { followLinks, tolerant: true }) : undefined;
  const sources = [...adapter.weights.files, ...(file?.files ?? [])].map((source) => source.path);
  checkOutput(
    target,
    force,
    sources.filter((source) => !source.endsWith('.npz')),
  );
  const extracted = file && findExtracted(file);
  const fitted = extracted && fitAdapter(adapter, extracted);
  const idle = (extracted?.branches.length ?? 0) - adapter.layers.length;
  if (idle > 0)
    context.warn(`The adapter leaves out ${plural(idle, 'layer')} that the model has branches for; those get zeros.`);
  if (!fitted)
    context.warn(
      "The adapter's strength is multiplied into lora_B, as models from build and from Olive take it. For any other model, give --for-model.",
    );
  const type = precision === 'fp16' ? 'float16' : 'float';
  const arrays =
    fitted?.arrays ??
    new Map(
      [...usualArrays(adapter)].map(([name, array]) => [name, Tensor.computed(type, array.dims, () => array.floats())]),
    );

  const staged = context.runtime.scratch.file(path.basename(target));
  write(staged, arrays);
  const verification = await verify(file, fitted, options, context);
  publishFile(staged, target, force);
  const report: AdapterReport = {
    formatVersion: REPORT_FORMAT_VERSION,
    job: 'build',
    input: { path: adapter.folder, layers: adapter.layers.length },
    output: { path: target, bytes: statSync(target).size, arrays: [...arrays.keys()] },
    options,
    verification,
    warnings: context.warnings,
  };
  return { report, view: present(report), exitCode: exitCodeOf(verification.verdict, undefined) };
}

async function verify(
  file: ModelFile | undefined,
  fitted: FittedAdapter | undefined,
  options: BuildOptions,
  context: JobContext,
): Promise<AdapterReport['verification']> {
  const unverified = (reason: string): Judgement => ({ verdict: 'unverified', reason });
  if (!options.verify) return unverified('verification was turned off');
  if (!file || !fitted) return unverified('there was no model to try it in');
  context.progress('Verifying');
  try {
    const all = await measureAdapter(file.model, fitted, context.runtime);
    if (all.length === 0) return unverified('it adapts only convolutions, which are not measured');
    const sqnr = Math.min(...all);
    const reason = `in ${plural(all.length, 'layer')}, the model adds what the adapter should to ${formatDecibels(sqnr)} or better`;
    return { verdict: gradeOf({ value: sqnr }, { ...SQNR, good: FITS }, reason).verdict, reason, sqnr };
  } catch (error) {
    if (!(error instanceof JobError)) throw error;
    return unverified(`its branches could not be run by themselves (${error.message})`);
  }
}

const OPENINGS: Record<Verdict, string> = {
  good: 'The file fits the model',
  check: 'Check the file on your task',
  broken: 'The file does not fit the model',
  unverified: 'The file was not verified',
};

function present({ input, output, verification: { verdict, reason }, warnings }: AdapterReport): ReportView {
  return {
    title: `${path.basename(input.path)} → ${path.basename(output.path)}`,
    verdict,
    headline: `${OPENINGS[verdict]}: ${reason}.`,
    figures: [{ label: 'Size', value: formatBytes(output.bytes), detail: plural(output.arrays.length, 'array') }],
    warnings: [...warnings],
    sections: [
      { kind: 'facts', title: 'Result', facts: [['Written to', output.path]] },
      { kind: 'list', title: 'Arrays', items: output.arrays, secondary: true },
    ],
  };
}
