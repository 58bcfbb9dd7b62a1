/** TensorRT wants Q/DQ on inputs only, and fuses what follows a layer into that layer's kernel. */
import { isFloat } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { keepsQuantization, rearranges } from '../../ops/operators';
import type { Layer } from '../plan/layers';
import type { Survey } from '../plan/survey';
import type { Placement, Target } from '../plan/target';
import { inputsOnly } from './inputs-only';
import { INT4_BLOCK_SIZES, TENSORRT_RULES } from './rules/tensorrt';

/** Tensor cores work in tiles of this size. */
const SMALLEST_DIMENSION = 16;
/** The sizes of a head for which Model Optimizer expects a fused FP8 attention kernel. */
const HEAD_SIZES = { min: 9, max: 256 };
const POINTWISE = [
  'Add',
  'Sub',
  'Mul',
  'Div',
  'BatchNormalization',
  'Relu',
  'Clip',
  'LeakyRelu',
  'PRelu',
  'Sigmoid',
  'HardSigmoid',
  'HardSwish',
  'Tanh',
  'Softplus',
  'Erf',
  'Gelu',
  'Mish',
];
/** Quantized where they stand between convolutions and are not fused into one. */
const LINKS = ['Add', 'Mul', 'BatchNormalization', 'Clip', 'AveragePool', 'GlobalAveragePool', 'MaxPool', 'Concat'];

const refuses: Placement['refuses'] = (layer, survey) =>
  inputsOnly.refuses(layer, survey) ?? (survey.settings.allLayers ? undefined : tooSmall(layer, survey));

export const tensorrt: Target = {
  ...inputsOnly,
  name: 'tensorrt',
  defaults: { symmetric: true, perChannel: true, activationProducts: false },
  runsHere: false,
  rules: TENSORRT_RULES,
  lacksInt16: true,
  float8: { ...inputsOnly, refuses, choose: withFusableAttention, activationProducts: true },
  blocks: { eightBit: false, float4Activations: true, sizes: INT4_BLOCK_SIZES },
  opsetNeeds: () => [{ opset: 19, reason: 'the tensorrt target' }],
  refuses,

  conflict({ scheme, blocks, activations, weights, hasWideNodes }) {
    if (scheme === 'blocked' && !blocks.symmetric)
      return 'TensorRT takes symmetric weights only; leave out --no-symmetric-weights.';
    if (scheme === 'blocked' && !INT4_BLOCK_SIZES.includes(blocks.blockSize))
      return `TensorRT takes blocks of ${INT4_BLOCK_SIZES.join(' or ')} only; choose one of those with --block-size.`;
    if (activations.type === 'float8e5m2') return 'TensorRT has no E5M2; leave out --fp8-type.';
    if (scheme === 'blocked')
      return blocks.form === 'operator' ? 'TensorRT does not read MatMulNBits; use --format qdq.' : undefined;
    const fits = [activations, weights].every(({ type, symmetric }) => type === 'int8' && symmetric) && !hasWideNodes;
    return fits || isFloat(activations.type)
      ? undefined
      : 'TensorRT takes symmetric int8 only; leave out the other types, or choose another --target.';
  },

  choose(survey, layers, allowed) {
    const { kernels, convolved } = kernelsOf(survey);
    const feedsLayer = survey.upstreamOf(layers);
    const isLink = (node: Node): boolean => {
      const inputs = variableInputs(node, survey);
      const fused =
        kernels.has(node.output()) && inputs.every((input) => kernels.get(input) === kernels.get(node.output()));
      return !fused && inputs.length > 0 && inputs.every((input) => convolved.has(input));
    };
    // A residual Add is part of its convolution's kernel, so it is quantized also at the very end of the network.
    const isResidual = (node: Node): boolean =>
      node.is('Add') &&
      layers.has(kernels.get(node.output()) ?? node) &&
      variableInputs(node, survey).some((input) => kernels.get(input) !== kernels.get(node.output()));
    const forced = (node: Node): boolean =>
      survey.settings.forceDataMovement && keepsQuantization(node) && variableInputs(node, survey).length > 0;
    const links = survey.nodes.filter(
      (node) =>
        allowed(node) &&
        (forced(node) || isResidual(node) || (node.is(...LINKS) && feedsLayer.has(node) && isLink(node))),
    );
    return new Set([...layers, ...links]);
  },

  mark(node, pairs, survey) {
    if (survey.layers.has(node) || node.is('MatMul')) return void pairs.readAll(node);
    const { kernels } = kernelsOf(survey);
    const host = kernels.get(node.output());
    const marked = variableInputs(node, survey)
      .filter((input) => !host || kernels.get(input) !== host)
      .map((input) => pairs.read(node, input));
    if (node.is('Concat')) pairs.share(marked);
  },
};

function tooSmall({ node, kind, weights: [weight] }: Layer, survey: Survey): string | undefined {
  const [rows = 0, columns = 0] = weight?.tensor.dims ?? [];
  if (Math.min(rows, columns * (node.int('group') ?? 1)) < SMALLEST_DIMENSION)
    return `it has a dimension under ${SMALLEST_DIMENSION}, which tensor cores cannot use`;
  const isVector = kind === 'product' && survey.sizeOf(node.output()) === weight?.tensor.dims[weight.axis];
  return isVector ? 'it is a matrix-vector product, which gains nothing' : undefined;
}

function withFusableAttention(...[survey, layers, , explain]: Parameters<Placement['choose']>): Set<Node> {
  const chosen = new Set(layers);
  for (const node of layers) {
    if (survey.layers.has(node)) continue;
    // The probabilities multiply values of [steps, head], and the queries keys of [head, steps].
    const size = survey.types.shape(node.input(1))?.at(comesFromSoftmax(node.input()) ? -1 : -2);
    if (typeof size !== 'number' || (size >= HEAD_SIZES.min && size <= HEAD_SIZES.max)) continue;
    chosen.delete(node);
    explain(node, `TensorRT has no FP8 attention for heads of ${size}`);
  }
  return chosen;
}

function comesFromSoftmax({ producer }: Value): boolean {
  if (!producer) return false;
  return producer.is('Softmax') || (rearranges(producer) && comesFromSoftmax(producer.input()));
}

function variableInputs(node: Node, survey: Survey): Value[] {
  return survey.activationsOf(node).filter((input) => !input.tensor);
}

interface Kernels {
  /** For each value computed inside a convolution's fused kernel, that convolution. */
  kernels: Map<Value, Node>;
  /** Feature maps: what comes from convolutions alone. */
  convolved: Set<Value>;
}

const known = new WeakMap<Survey, Kernels>();

function kernelsOf(survey: Survey): Kernels {
  const cached = known.get(survey);
  if (cached) return cached;
  const [kernels, convolved, depths] = [new Map<Value, Node>(), new Set<Value>(), new Map<Value, number>()];
  for (const node of survey.nodes) {
    const [output] = node.outputs;
    const inputs = variableInputs(node, survey);
    if (!output || inputs.length === 0) continue;
    const depthOf = (value: Value): number => depths.get(value) ?? 0;
    const isConvolution = survey.layers.get(node)?.kind === 'convolution';
    depths.set(output, Math.max(...inputs.map(depthOf)) + Number(isConvolution));
    if (
      isConvolution ||
      ((node.is(...POINTWISE, ...LINKS) || keepsQuantization(node)) && inputs.every((input) => convolved.has(input)))
    )
      convolved.add(output);
    if (isConvolution) kernels.set(output, node);
    if (!node.is(...POINTWISE)) continue;
    // A kernel goes on only while nothing but pointwise operators read its values; of two branches, the longer hosts the Add.
    const open = inputs.filter(
      (input) => kernels.has(input) && !input.isOutput && input.users.every((user) => user.is(...POINTWISE)),
    );
    const host = kernels.get(open.sort((a, b) => depthOf(b) - depthOf(a))[0] ?? output);
    const sameKernel = open.length === inputs.length && inputs.every((input) => kernels.get(input) === host);
    if (host && (sameKernel || node.is('Add'))) kernels.set(output, host);
  }
  known.set(survey, { kernels, convolved });
  return { kernels, convolved };
}
