/** The edits that change what a model takes and gives, and what the result must then be compared with. */
import { cloneModel } from '../../ir/clone';
import type { Model } from '../../ir/model';
import { nativeQdqNeeds } from '../../passes/cleanup/native-qdq';
import { convertOpset } from '../../passes/opset/convert-opset';
import { chooseOpset } from '../../passes/opset/policy';
import { runPasses, type Change } from '../../passes/pass';
import { addSteps } from '../../passes/processing/add-steps';
import { betweenExtensions } from '../../passes/processing/between-extensions';
import { SPEECH_RATE } from '../../passes/processing/sound-steps';
import { opsetNeedsOf, parseProcessing } from '../../passes/processing/parse-steps';
import { PRESETS, type PresetSteps } from '../../passes/processing/presets';
import { freeSizesOf } from '../../passes/processing/step';
import { extensionOperators } from '../../ops/extensions';
import { boundaryOf, extract } from '../../passes/surgery/extract';
import { fixShapes, parseDims, substitute } from '../../passes/surgery/fix-shapes';
import { TRANSFORMERS_NEED } from '../../passes/transformers/fusions';
import type { Context } from '../../runtime/context';
import type { OptimizeOptions } from './job';

/** The size of the images that are generated for a model that takes any. */
const SAMPLE_IMAGE = { h: 240, w: 320 };

const STEPS_NOTE =
  'The reference is the model with the same steps, before it was simplified. That the steps are the ones it was trained with cannot be checked.';

/** How to check a result whose inputs or outputs are not the original's. */
export interface Reference {
  /** Declares the inputs that samples must have. */
  sampled: Model;
  /** Gives the expected outputs and the `cuts`. Absent where the original file does. */
  model?: Model;
  /** Inner tensors of the original that the result takes as inputs. */
  cuts: string[];
  note?: string;
  /** Of the sound that it takes, where its steps decide that. */
  sampleRate?: number;
}

export interface Edited {
  changes: Change[];
  reference?: Reference;
  /** What a preset stood for. */
  steps?: PresetSteps;
}

function editsInterface({ dim, shape, inputs, outputs, nodes, pre, post }: OptimizeOptions): boolean {
  return [dim, shape, inputs, outputs, nodes, pre, post].some((list) => list?.length);
}

/** Cuts, fixes sizes, brings the model to its opset and adds steps, in that order. */
export async function edit(model: Model, options: OptimizeOptions, context: Context): Promise<Edited> {
  const original = editsInterface(options) ? cloneModel(model) : undefined;
  const boundary = boundaryOf(model, options);
  // Read before the cut, since a name may belong to an input that only leads to the part.
  const dims = parseDims(options.dim ?? [], model);
  const changes = await runPasses(
    model,
    [...(boundary ? [extract(boundary)] : []), fixShapes(dims, options.shape ?? [])],
    context,
  );

  const steps = options.processing && PRESETS[options.processing](model);
  const processing = parseProcessing(model, steps ?? options);
  const needs = [
    ...opsetNeedsOf(processing),
    ...(options.transformers ? [TRANSFORMERS_NEED] : []),
    ...(options.nativeQdq ? nativeQdqNeeds(model) : []),
  ];
  const opset = chooseOpset(model, { requested: options.opset, needs }, (message) => context.warn(message));
  if (opset !== model.opset) changes.push(...convertOpset(model, opset));
  changes.push(...(await runPasses(model, [addSteps(processing, options)], context)));

  const links = [...processing.pre, ...processing.post].flatMap((chain) => chain.links);
  const sampleRate = links.some(({ name }) => name === 'log-mel') ? SPEECH_RATE : undefined;
  if (links.length > 0) return { changes, steps, reference: { ...asEdited(model), note: STEPS_NOTE, sampleRate } };
  if (extensionOperators(model).length > 0) return { changes, reference: asEdited(model) };
  return { changes, reference: original && fromOriginal(original, model, dims, boundary !== undefined) };
}

function asEdited(edited: Model): Reference {
  const model = extensionOperators(edited).length > 0 ? betweenExtensions(edited) : cloneModel(edited);
  const sampled = cloneModel(model);
  for (const { name } of sampled.graph.requiredInputs) {
    const { h, w } = freeSizesOf(name);
    substitute(
      sampled,
      new Map([
        [h, SAMPLE_IMAGE.h],
        [w, SAMPLE_IMAGE.w],
      ]),
    );
  }
  return { sampled, model, cuts: [] };
}

function fromOriginal(original: Model, edited: Model, dims: ReadonlyMap<string, number>, isPart: boolean): Reference {
  const sampled = cloneModel(original);
  const own = new Map(sampled.graph.requiredInputs.map((input) => [input.name, input]));
  const sizes = new Map(dims);
  const cuts: string[] = [];
  for (const { name, type, shape } of edited.graph.requiredInputs) {
    const input = own.get(name);
    if (input) input.type = type;
    else cuts.push(name);
    // Inputs that the part lacks must agree with the sizes that it was given.
    const former = original.graph.inputs.find((candidate) => candidate.name === name)?.shape ?? [];
    for (const [axis, dim] of former.entries())
      if (typeof dim === 'string' && typeof shape?.[axis] === 'number') sizes.set(dim, shape[axis]);
  }
  substitute(sampled, sizes);
  if (!isPart) return { sampled, cuts };
  const wanted = new Set([...cuts, ...edited.graph.outputs.map(({ name }) => name)]);
  original.graph.setOutputs(original.graph.values().filter(({ name }) => wanted.has(name)));
  const note =
    cuts.length > 0 ? "The part was fed the original's own values at the tensors where it starts." : undefined;
  return { sampled, model: original, cuts, note };
}
