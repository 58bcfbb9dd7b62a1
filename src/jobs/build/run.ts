import { readdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { openBuiltInSamples } from '../../data/built-in/built-in-samples';
import { requireOwnSideFiles } from '../../data/folder/sources';
import { checkFreeSpace } from '../../files/publish';
import { StagedFolder } from '../../files/stage-folder';
import { Adapter } from '../../import/adapters/peft';
import { fitsFusedAttention } from '../../import/decoder/fused-attention';
import { completeTokenizerConfig, genaiConfigOf, TOKENIZER_CONFIG } from '../../import/genai-config';
import { openCheckpoint, SIDE_FILES, type Checkpoint } from '../../import/open-checkpoint';
import type { Tensor } from '../../ir/tensor';
import { kernelFacts } from '../../measure/kernel-facts';
import { unverified } from '../../measure/verify';
import { ModelImage } from '../../onnx/write-model';
import { InputError } from '../../protocol/errors';
import type { JobResult } from '../../protocol/jobs';
import { exitCodeOf } from '../../report/outcome';
import type { JobContext } from '../job-context';
import { factsOf, REPORT_FORMAT_VERSION } from '../transform/report';
import { recordProvenance } from '../transform/transform';
import { buildAdapter } from './adapter';
import { buildJob, isAdapterFolder, type BuildOptions } from './job';
import { inPrecision } from './precision';
import { presentBuild, type BuildReport } from './report';
import { verifyBuilt } from './verify';

const MODEL = 'model.onnx';
const GENAI_CONFIG = 'genai_config.json';
const WRITTEN = [MODEL, `${MODEL}.data`, GENAI_CONFIG, ...SIDE_FILES];
/** A large model runs in parts of this size. The runtime holds each about three times: mapped, turned and packed. */
const SEGMENT_BYTES = 80e6;

export async function runBuild(options: BuildOptions, context: JobContext): Promise<JobResult> {
  const folder = path.resolve(options.model);
  if (isAdapterFolder(folder)) return buildAdapter(options, context);
  if (options.forModel)
    throw new InputError(`--for-model is for the folder of a PEFT adapter, and ${folder} is none; leave it out.`);
  const { precision } = options;
  if (options.blockSize !== undefined && !precision.startsWith('int'))
    throw new InputError('--block-size is for the precisions int8 and int4; leave it out, or choose one of them.');
  const { scratch, limits } = context.runtime;
  limits.segmentBytes = SEGMENT_BYTES;

  context.progress('Reading the checkpoint');
  const adapter = options.adapter ? new Adapter(path.resolve(options.adapter)) : undefined;
  const checkpoint = openCheckpoint(folder, adapter);
  const { architecture, weights } = checkpoint;
  const reference = checkpoint.model({ isPlain: true, asStored: true, headPartBytes: SEGMENT_BYTES });
  const staged = stage(checkpoint, options, context);
  const texts = await openBuiltInSamples(reference, { model: staged.place(MODEL) });

  const built = await inPrecision({ checkpoint, reference, texts: texts?.tuning }, options, context);
  recordProvenance(built.model, buildJob, options);
  context.progress('Writing');
  const image = new ModelImage(built.model, staged.place(MODEL), { externalData: true });
  checkFreeSpace(scratch.folder(), image.bytes);
  image.write();

  const candidate = { ...built, path: image.path, precision, architecture, reference, texts: texts?.verifying };
  const checked = options.verify ? await verifyBuilt(candidate, context) : unverified('verification was turned off');
  const verification = { ...checked, ...kernelFacts(built.model, new Set(), undefined) };
  for (const file of [...weights.files, ...(adapter?.weights.files ?? [])]) file.requireUnchanged();
  context.progress('Saving');
  await staged.publish();

  const total = (of: (tensor: Tensor) => number): number => weights.used.reduce((sum, tensor) => sum + of(tensor), 0);
  const { family, layers, contextLength, isTied, rope } = architecture;
  const attention = fitsFusedAttention(architecture) ? 'fused' : 'plain';
  const report: BuildReport = {
    formatVersion: REPORT_FORMAT_VERSION,
    job: 'build',
    input: { path: folder, bytes: total(({ byteLength }) => byteLength), parameters: total(({ size }) => size) },
    output: { ...factsOf(built.model, staged.target, image.bytes), files: readdirSync(staged.target).sort() },
    options,
    architecture: { family, layers, contextLength, isTied, ropeScaling: rope?.scaling, attention },
    verification,
    warnings: context.warnings,
  };
  const exitCode = exitCodeOf(verification.verdict, undefined);
  return { report, view: presentBuild(report), exitCode, outputFolder: staged.target };
}

/** The folder of the result, with all but the model in it. */
function stage(checkpoint: Checkpoint, options: BuildOptions, context: JobContext): StagedFolder {
  const { folder, sideFiles, weights } = checkpoint;
  if (!options.followLinks)
    requireOwnSideFiles({
      root: folder,
      models: weights.files.map((file) => path.basename(file.path)),
      variants: [],
      sideFiles,
    });
  if (!sideFiles.includes('tokenizer.json'))
    context.warn('The checkpoint has no tokenizer.json, so the result has none; programs need one to give it text.');
  const staged = new StagedFolder(
    path.resolve(buildJob.outputOf(options)!),
    { force: options.force, inputs: [folder, options.adapter ?? folder], writes: (name) => WRITTEN.includes(name) },
    context.runtime.scratch,
  );
  for (const name of sideFiles) staged.copy(path.join(folder, name), name);
  const written = {
    [GENAI_CONFIG]: genaiConfigOf(checkpoint, MODEL, options.search ?? []),
    [TOKENIZER_CONFIG]: completeTokenizerConfig(checkpoint),
  };
  for (const [name, content] of Object.entries(written))
    if (content) writeFileSync(staged.place(name), `${JSON.stringify(content, undefined, 2)}\n`);
  return staged;
}
