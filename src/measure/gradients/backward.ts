/**
 * One backward pass tells how much an error in any value matters. The outputs are multiplied by random signs and
 * summed, and each is first divided by its own length. The squared gradient of that sum, times the squared error of an
 * element, is then on average the noise over signal that the error causes at the outputs.
 */
import { inferTypes } from '../../analysis/inference/infer-types';
import type { Dataset, Sample } from '../../data/dataset';
import { Random } from '../../data/random';
import { attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import { cloneModel } from '../../ir/clone';
import { capturedValues, valuesReadBy } from '../../ir/dependencies';
import type { Model } from '../../ir/model';
import { Tensor } from '../../ir/tensor';
import { Value } from '../../ir/value';
import { tensorType, type Shape } from '../../ir/value-type';
import { convertOpset } from '../../passes/opset/convert-opset';
import { TEMPERATURE, type Softening } from '../soften';
import { gradientOfInput } from './rules';
import { GradientWriter } from './writer';

/** The first with ScatterElements that adds, and with LayerNormalization. */
const OPSET = 17;
/** A prime, so that the signs repeat along no axis. */
const SIGN_COUNT = 65_521;

export interface Backward {
  /** A copy that also computes the gradients, and takes one more input. */
  model: Model;
  /** The gradient of each value that has one. Keys and entries are names. */
  ofValue: Map<string, string>;
  /** For each of the nodes asked for, the gradient that passes through it to its first input. */
  throughNode: Map<string, string>;
  /** The length of the first output, by which the gradients were divided. */
  length: string;
  /** Adds the signs, which differ from sample to sample. */
  feedsFor(sample: Sample): Sample['feeds'];
  withSigns(dataset: Dataset): Dataset;
}

/** Gradients reach back to `nodes`. `softened` names outputs that count as probabilities; see `softenedOutputs`. */
export function withBackwardPass(
  source: Model,
  nodes: ReadonlySet<string>,
  outputs: ReadonlyMap<string, Softening | undefined>,
  inputShapes: ReadonlyMap<string, Shape>,
): Backward | undefined {
  const model = cloneModel(source);
  if (model.opset < OPSET) convertOpset(model, OPSET);
  const { graph } = model;
  const builder = new Builder(model, graph, 'gradient');
  const ends = graph.outputs
    .filter(({ name }) => outputs.has(name))
    .map((output) => softened(builder, output, outputs.get(output.name)));
  const types = inferTypes(model, { inputShapes });
  const w = new GradientWriter(model, types);
  const forward = graph.nodeList();
  const isFloat32 = (value: Value): boolean => (types.element(value) ?? 'float') === 'float';

  const downstream = new Set<Value>();
  for (const node of forward) {
    if (!nodes.has(node.name) && !valuesReadBy(node).some((value) => downstream.has(value))) continue;
    if (!node.is('Shape', 'Size')) for (const output of node.outputs) if (output) downstream.add(output);
  }

  const signs = new Value(model.names.value('signs'), tensorType('float', [SIGN_COUNT]));
  graph.setInputs([...graph.inputs, signs]);
  const gradients = new Map<Value, Value>();
  const add = (value: Value, gradient: Value): void =>
    void gradients.set(value, gradients.has(value) ? w.op('Add', [gradients.get(value), gradient]) : gradient);
  const lengths = new Map<Value, Value>();
  /** Counts a value as an output. For one that is not float, such as a chosen class, that goes for what it comes from. */
  const startAt = (start: Value): void => {
    const pending = new Set([start]);
    for (const value of pending) {
      if (!downstream.has(value) || lengths.has(value)) continue;
      if (isFloat32(value)) {
        lengths.set(value, w.op('Max', [w.op('ReduceL2', [value], { keepdims: attribute.int(0) }), 1e-20]));
        add(value, w.op('Div', [tiled(w, signs, value), lengths.get(value)]));
      } else if (value.producer) {
        for (const input of valuesReadBy(value.producer)) pending.add(input);
      }
    }
  };
  ends.forEach(startAt);

  const throughNode = new Map<string, string>();
  for (const node of forward.toReversed()) {
    const ofOutputs = node.outputs.map((output) => output && gradients.get(output));
    if (!ofOutputs.some(Boolean)) continue;
    for (const [index, input] of node.inputs.entries()) {
      const isAsked = index === 0 && nodes.has(node.name) && !input?.tensor;
      if (!input || !isFloat32(input) || !(isAsked || downstream.has(input))) continue;
      const gradient = gradientOfInput(w, node, ofOutputs, index);
      // An operator without a rule is taken to pass on the relative error of its inputs as it is.
      if (gradient) add(input, gradient);
      else startAt(input);
      if (gradient && isAsked) throughNode.set(node.name, gradient.name);
    }
    capturedValues(node).forEach(startAt);
  }

  const [length] = lengths.values();
  if (!length) return undefined;
  const feedsFor = ({ feeds, index }: Sample): Sample['feeds'] => new Map([...feeds, [signs.name, signsFor(index)]]);
  return {
    model,
    feedsFor,
    ofValue: new Map([...gradients].map(([value, gradient]) => [value.name, gradient.name])),
    throughNode,
    length: length.name,
    withSigns: (dataset) => ({
      ...dataset,
      async *samples(indices) {
        for await (const sample of dataset.samples(indices)) yield { ...sample, feeds: feedsFor(sample) };
      },
    }),
  };
}

function softened(builder: Builder, output: Value, softening: Softening | undefined): Value {
  if (!softening) return output;
  const logits = softening === 'probabilities' ? output.producer!.input() : output;
  const cooled = builder.op('Div', [logits, builder.constant('temperature', Tensor.scalar('float', TEMPERATURE))]);
  return builder.op('Softmax', [cooled]);
}

function tiled(w: GradientWriter, signs: Value, like: Value): Value {
  const size = w.size(like);
  const all = w.op('Tile', [signs, w.op('Add', [w.op('Div', [size, [SIGN_COUNT]]), [1]])]);
  return w.op('Reshape', [w.op('Slice', [all, [0], size]), w.shape(like)], { allowzero: attribute.int(1) });
}

function signsFor(index: number): Tensor {
  const random = new Random(Math.imul(index + 1, 0x2545f491));
  return Tensor.vector(
    'float',
    new Float32Array(SIGN_COUNT).map(() => 2 * random.integer(2) - 1),
  );
}
