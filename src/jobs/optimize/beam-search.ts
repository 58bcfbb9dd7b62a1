/** Reads a folder's pipeline as the one model that `--beam-search` makes of it. */
import { existsSync } from 'node:fs';
import path from 'node:path';
import { generationConfig } from '../../data/folder/generation-config';
import { isFolder } from '../../data/folder/layout';
import { entryOf, partsOf, type Pipeline } from '../../data/folder/pipeline';
import { requireSameWeights } from '../../data/folder/same-weights';
import { requireSideFiles } from '../../data/folder/side-files';
import { readSources } from '../../data/folder/sources';
import { cloneModel } from '../../ir/clone';
import { verifySearch } from '../../measure/generation/verify-search';
import type { Comparison, Subject, Verification } from '../../measure/verify';
import type { ModelFile } from '../../onnx/read-model';
import { joinForBeamSearch } from '../../passes/beam-search/join';
import type { Change } from '../../passes/pass';
import { InputError } from '../../protocol/errors';
import { formatList } from '../../protocol/format';
import type { DividedData } from '../data/divide-data';
import { openPipelineSamples, withoutSamples } from '../folder/pipeline-samples';
import type { JobContext } from '../job-context';
import { requireSound } from '../transform/soundness';
import type { Reference } from './edit';
import type { OptimizeOptions } from './job';
import { openSamples } from './samples';

export interface JoinedPipeline {
  /** The joined model, with the folder's path and the files that went into it. */
  file: ModelFile;
  changes: Change[];
  /** A file beside which the tokenizer and the configuration lie. */
  home: string;
  data: DividedData;
  /** `edits` says how to check those that were made to the joined model's inputs and outputs. */
  verify(
    usual: Comparison,
    edits?: { reference: Reference; check: (usual: Comparison) => Promise<Verification> },
  ): Promise<Verification>;
}

export async function joinPipeline(options: OptimizeOptions, context: JobContext): Promise<JoinedPipeline> {
  context.progress('Reading the folder');
  const { root, pipeline } = findOnePipeline(options);
  const parts = partsOf(pipeline);
  for (const part of parts) requireSound(part);
  requireSameWeights(pipeline);
  if (options.verify) await requireSideFiles(pipeline, options);

  const home = entryOf(pipeline).path;
  const stated = generationConfig({ model: home });
  const config = { ...stated, uniqueRun: options.noRepeatNgramSize ?? stated.uniqueRun };
  context.progress('Inserting beam search');
  const { model, changes } = await joinForBeamSearch(pipeline, { config, takesPrompt: options.decoderPrompt }, context);
  const data = await openPipelineSamples(pipeline, options, { learns: false, judges: options.verify }, context);
  const { test, settings } = data;
  const bytes = parts.reduce((sum, part) => sum + part.bytes, 0);
  const unedited = { source: cloneModel(model), bytes };
  const compareTexts = async (result: Subject): Promise<Verification> =>
    test ? verifySearch({ ...test, original: pipeline, result, config, settings }, context) : withoutSamples(settings);
  return {
    file: { model, path: root, files: parts.flatMap(({ files }) => files), bytes, problems: [] },
    changes,
    home,
    data,
    async verify(usual, edits) {
      if (!edits) return compareTexts(usual.result);
      // The user's data is the pipeline's, and need not fit the edited inputs.
      const withoutData = { ...options, model: home, data: undefined, testData: undefined };
      const own = await openSamples(withoutData, edits.reference, context);
      const edited = await edits.check({ ...usual, dataset: undefined, ...own.test, original: unedited, home });
      return withEdits(await compareTexts(unedited), edited);
    },
  };
}

/** With only the files that the search is made from. */
function findOnePipeline(options: OptimizeOptions): { root: string; pipeline: Pipeline } {
  const { model, followLinks, output, data, testData } = options;
  // One file of an export stands for its pipeline.
  const [folder, files] = isFolder(model) ? [model, options.files] : [path.dirname(model), [path.resolve(model)]];
  if (!existsSync(model)) throw new InputError(`There is no folder or file ${model}; check the path.`);
  const { root, groups } = readSources(folder, { files, followLinks, without: [output, data, testData] });
  const [found, ...others] = groups.filter(({ pipeline }) => pipeline);
  if (!found?.pipeline)
    throw new InputError(
      `${model} holds no model that generates text; --beam-search takes Optimum's export of a model like T5, Whisper or GPT-2, with caches and its config.json.`,
    );
  if (others.length > 0)
    throw new InputError(
      `${root} holds several models that generate text (${formatList([found, ...others].map(({ sources }) => sources[0]!.name))}); choose one with --files.`,
    );
  const { encoder, routes } = found.pipeline;
  const isChosen = ({ next }: Pipeline['routes'][0]): boolean =>
    found.sources.some(({ file }) => file.path === next.path);
  return { root, pipeline: { encoder, routes: [routes.find(isChosen) ?? routes[0]] } };
}

/** The search is judged before any edit, and the edits by themselves. */
function withEdits(search: Verification, edits: Verification): Verification {
  if (search.verdict !== 'good') return { ...search, loads: edits.loads };
  if (edits.verdict !== 'good') return edits;
  const note = `That was before the inputs and outputs were edited. After it, ${edits.reason}.`;
  return { ...search, loads: edits.loads, notes: [...search.notes, note, ...edits.notes] };
}
