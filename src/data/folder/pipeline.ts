/** The files that generate text together: perhaps an encoder, and a decoder in up to three forms. */
import { existsSync } from 'node:fs';
import path from 'node:path';
import type { Value } from '../../ir/value';
import { readModel, type ModelFile, type ReadOptions } from '../../onnx/read-model';
import { InputError } from '../../protocol/errors';
import { findBeside, modelConfig } from '../model-config';
import { fixedSize } from '../model-inputs';
import { cacheKey, ENCODER_STATES, TOKEN_IDS, unknownInputs } from './decoder-inputs';
import { suffixOf } from './layout';
import { ALL_ROLES, roleOf, ROLES } from './roles';

/** One way to decode: the file for the first step, and the one for the rest, which may be the same. */
export interface Route {
  first: ModelFile;
  next: ModelFile;
}

export interface Pipeline {
  encoder?: ModelFile;
  /** The usual one comes first. Together they use every form of the decoder. */
  routes: [Route, ...Route[]];
}

export function partsOf({ encoder, routes }: Pipeline): ModelFile[] {
  return [...new Set([...(encoder ? [encoder] : []), ...routes.flatMap(({ first, next }) => [first, next])])];
}

export function withParts({ encoder, routes }: Pipeline, replace: (part: ModelFile) => ModelFile): Pipeline {
  const replaced = new Map(partsOf({ encoder, routes }).map((part) => [part, replace(part)]));
  const ofRoute = ({ first, next }: Route): Route => ({ first: replaced.get(first)!, next: replaced.get(next)! });
  const [usual, ...others] = routes;
  return { encoder: encoder && replaced.get(encoder), routes: [ofRoute(usual), ...others.map(ofRoute)] };
}

/** The part that takes the user's samples. */
export function entryOf({ encoder, routes }: Pipeline): ModelFile {
  return encoder ?? routes[0].first;
}

export function takes({ model }: ModelFile, name: string): boolean {
  return inputOf({ model }, name) !== undefined;
}

function inputOf({ model }: Pick<ModelFile, 'model'>, name: string): Value | undefined {
  return model.graph.requiredInputs.find((input) => input.name === name);
}

export function cachesOf({ model }: ModelFile): Value[] {
  return model.graph.requiredInputs.filter(({ name }) => name.startsWith('past'));
}

export function logitsOf({ model }: ModelFile): Value | undefined {
  return model.graph.outputs.find(({ name }) => name === 'logits');
}

export function statesOf({ model: { graph } }: ModelFile): Value {
  return graph.outputs.find(({ name }) => name === 'last_hidden_state') ?? graph.outputs[0]!;
}

/**
 * The pipeline that `files` of one folder are parts of, with their neighbours for the other parts. Undefined if they
 * do not generate text, or do so in a way that is not known here. A part that is missing or does not fit is an error.
 */
export function findPipeline(files: readonly string[], options: ReadOptions): Pipeline | undefined {
  const [part] = files.filter(roleOf);
  if (!part) {
    const only = files.length === 1 ? readModel(files[0]!, options) : undefined;
    const generates = only && isDecoder(only) && cachesOf(only).length > 0 && !takes(only, ENCODER_STATES);
    return generates && !missingCache({ first: only, next: only })
      ? { routes: [{ first: only, next: only }] }
      : undefined;
  }
  const folder = path.dirname(part);
  const [encoder, merged, first, cached] = ALL_ROLES.map((role) => {
    const names = [ROLES[role], ROLES[role].replace('.onnx', `${suffixOf(part)}.onnx`)];
    const file =
      files.find((each) => roleOf(each) === role) ?? names.map((name) => path.join(folder, name)).find(existsSync);
    return file === undefined ? undefined : readModel(file, options);
  });
  const missing = (name: string, why: string): never => {
    throw new InputError(`${folder} has no ${name}, ${why}; export or download the model again, with all its files.`);
  };
  const forms = [merged, first, cached].filter((form) => form !== undefined);
  if (forms.length === 0)
    return modelConfig({ model: part }).is_encoder_decoder
      ? missing(`${ROLES.merged} or ${ROLES.first}`, `though config.json says that ${ROLES.encoder} has a decoder`)
      : undefined;
  if (!forms.every(isDecoder)) return undefined;
  const opener = merged ?? first ?? missing(ROLES.first, `which makes the caches for ${ROLES.cached}`);
  const hasEncoder = takes(opener, ENCODER_STATES);
  if (hasEncoder && !encoder) missing(ROLES.encoder, `whose output ${path.basename(opener.path)} takes`);

  const separate = (first ?? cached) && { first: first ?? opener, next: cached ?? first! };
  const routes: Pipeline['routes'] = merged
    ? [{ first: merged, next: merged }, ...(separate ? [separate] : [])]
    : [separate!];
  const pipeline = { encoder: hasEncoder ? encoder : undefined, routes };
  requireFit(pipeline);
  return pipeline;
}

/** It takes tokens, in any number, and scores the next one. */
function isDecoder(file: ModelFile): boolean {
  const { requiredInputs } = file.model.graph;
  const ids = requiredInputs.find(({ name }) => TOKEN_IDS.test(name));
  const isOpen = (fixedSize(ids?.shape?.[1]) ?? 1) === 1 && (fixedSize(ids?.shape?.[0]) ?? 1) === 1;
  return (
    Boolean(ids && isOpen && logitsOf(file)) &&
    requiredInputs.every(({ element }) => element) &&
    unknownInputs(file.model).length === 0
  );
}

function missingCache({ first, next }: Route): Value | undefined {
  const given = new Set(first.model.graph.outputs.map(({ name }) => cacheKey(name)));
  return cachesOf(next).find(({ name }) => !given.has(cacheKey(name)));
}

function requireFit({ encoder, routes }: Pipeline): void {
  const mismatch = (part: ModelFile, other: ModelFile, how: string): never => {
    throw new InputError(
      `${part.path} does not fit ${path.basename(other.path)}: ${how}; take all files from one export of one model.`,
    );
  };
  const requireSameSizes = (
    part: ModelFile,
    own: Value | undefined,
    other: ModelFile,
    theirs: Value | undefined,
    axes: number[],
  ): void => {
    for (const axis of axes) {
      const [size, wanted] = [own, theirs].map((value) => fixedSize(value?.shape?.at(axis)));
      if (size && wanted && size !== wanted)
        mismatch(part, other, `its "${own?.name}" has a size of ${size} where "${theirs?.name}" has ${wanted}`);
    }
  };
  const { first: usual } = routes[0];
  for (const route of routes) {
    const { first, next } = route;
    if (encoder) requireSameSizes(encoder, statesOf(encoder), first, inputOf(first, ENCODER_STATES), [-1]);
    for (const form of [first, next]) requireSameSizes(form, logitsOf(form), usual, logitsOf(usual), [-1]);
    const lacking = missingCache(route);
    if (lacking) mismatch(next, first, `it takes the cache "${lacking.name}", which that file does not give`);
    for (const cache of cachesOf(next)) {
      const given = first.model.graph.outputs.find(({ name }) => cacheKey(name) === cacheKey(cache.name));
      requireSameSizes(next, cache, first, given, [1, -1]);
    }
  }
  const { vocab_size: stated } = modelConfig({ model: usual.path });
  const scored = fixedSize(logitsOf(usual)?.shape?.at(-1));
  // Some heads are padded, and a model may read more tokens than it writes.
  if (
    stated &&
    scored &&
    Math.abs(Math.log(stated / scored)) > 0.05 &&
    !modelConfig({ model: usual.path }).decoder_vocab_size
  )
    throw new InputError(
      `${findBeside({ model: usual.path }, 'config.json')} does not fit ${path.basename(usual.path)}: it states ${stated} tokens, and that file scores ${scored}; take all files from one export of one model.`,
    );
}
