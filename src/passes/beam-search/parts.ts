/** What beam search needs to know of an export. */
import { inferTypes } from '../../analysis/inference/infer-types';
import { BRANCH_SWITCH, cacheKey, stepFeeder, TOKEN_IDS } from '../../data/folder/decoder-inputs';
import { cachesOf, logitsOf, partsOf, statesOf, takes, type Pipeline } from '../../data/folder/pipeline';
import { modelConfig } from '../../data/model-config';
import { fixedSize } from '../../data/model-inputs';
import { cloneModel } from '../../ir/clone';
import type { Value } from '../../ir/value';
import { formatType } from '../../ir/value-type';
import type { ModelFile } from '../../onnx/read-model';
import type { SearchKind } from '../../ops/beam-search';
import { InputError } from '../../protocol/errors';
import type { Context } from '../../runtime/context';
import { inlineCalls } from '../inline-functions';
import { keepStep } from '../merged-decoder';
import { convertOpset } from '../opset/convert-opset';
import { runPasses } from '../pass';
import { removeDead } from '../simplify/remove-dead';
import { NORMALIZING } from '../simplify/simplify';
import type { Part } from './subgraph';

/** The ranking of the results needs GatherND with batch axes, and is written as this opset spells it. */
const LOWEST_OPSET = 13;

export interface SearchParts {
  kind: SearchKind;
  opset: number;
  /** `source` is the input that takes tokens or sound features, and `states` names the output. */
  encoder?: Part & { source: Value; states: string };
  /** The first step, and the later ones. They are the same where one graph does both. */
  first: Part;
  next: Part;
  /** The keys and values of the decoder's own tokens and of the encoder's states, each by `cacheKey`, layer by layer. */
  caches: Record<'own' | 'cross', string[]>;
  heads: number;
  headSize: number;
  vocabulary: number;
}

export async function searchPartsOf(pipeline: Pipeline, context: Context): Promise<SearchParts> {
  const { encoder, routes } = pipeline;
  const { first, next } = routes[0];
  const opset = Math.max(LOWEST_OPSET, ...partsOf({ encoder, routes: [routes[0]] }).map(({ model }) => model.opset));
  const partOf = async ({ model: original, path }: ModelFile, step?: 'first' | 'later'): Promise<Part> => {
    const model = cloneModel(original);
    await runPasses(model, [inlineCalls, ...NORMALIZING], context);
    if (step) await keepStep(model, step, context);
    await removeDead.run(model, context);
    convertOpset(model, opset);
    return { model, path };
  };
  const source = encoder && sourceOf(encoder);
  const layout = cacheLayoutOf(next, encoder !== undefined);
  const later = await partOf(next, 'later');
  const isOneGraph = first === next && !takes(first, BRANCH_SWITCH);
  return {
    ...layout,
    kind: !source ? 'gpt' : TOKEN_IDS.test(source.name) ? 't5' : 'whisper',
    opset,
    encoder: source && { ...(await partOf(encoder)), source, states: statesOf(encoder).name },
    first: isOneGraph ? later : await partOf(first, 'first'),
    next: later,
    vocabulary: vocabularyOf(next),
  };
}

function sourceOf({ model, path }: ModelFile): Value {
  const inputs = model.graph.requiredInputs;
  const source = inputs.find(({ name, shape }) => TOKEN_IDS.test(name) || shape?.length === 3);
  if (source) return source;
  throw new InputError(
    `${path} takes ${formatType(inputs[0]?.type)}, and ONNX Runtime's beam search only tokens or sound features; run the folder's files with Optimum or Transformers.js.`,
  );
}

function cacheLayoutOf(decoder: ModelFile, hasEncoder: boolean): Pick<SearchParts, 'caches' | 'heads' | 'headSize'> {
  const { model, path } = decoder;
  const names = cachesOf(decoder).map(({ name }) => name);
  if (names.length === 0)
    throw new InputError(
      `${path} takes no caches, which beam search needs; export the model with a task that ends in -with-past.`,
    );
  const keys = names.map(cacheKey).sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
  const cross = keys.filter((key) => key.includes('.encoder.'));
  const own = keys.filter((key) => !cross.includes(key));
  // The feeder knows where to find the sizes that a file leaves open.
  const feeder = stepFeeder(model, { model: path }, (name) => names.includes(name));
  const shapes = [...feeder({ tokens: [0], cached: 0, state: new Map() }).values()].map(({ dims }) => dims);
  const [, heads = 0, , headSize = 0] = shapes[0]!;
  const isRegular = shapes.every((dims) => dims.length === 4 && dims[1] === heads && dims[3] === headSize);
  if (!isRegular || own.length % 2 !== 0 || cross.length !== (hasEncoder ? own.length : 0))
    throw new InputError(
      `The caches of ${path} do not suit beam search, which needs keys and values of one shape, [batch, heads, tokens, size], for every layer; export the model with a recent Optimum.`,
    );
  return { caches: { own, cross }, heads, headSize };
}

function vocabularyOf(decoder: ModelFile): number {
  const logits = logitsOf(decoder);
  const size =
    fixedSize(logits?.shape?.at(-1)) ??
    fixedSize(inferTypes(decoder.model).shape(logits)?.at(-1)) ??
    modelConfig({ model: decoder.path }).vocab_size;
  if (size) return size;
  throw new InputError(`${decoder.path} does not say how many tokens it scores; put its config.json beside it.`);
}
