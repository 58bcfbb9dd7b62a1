/**
 * W·x = (W·s)·(x / s) for any positive s by input channel. With the right s, channels that were drowned by a few
 * large ones get their share of the levels. Before a MatMul this is SmoothQuant; between two convolutions, where
 * the first one's weights take the division, it is cross-layer equalisation.
 */
import { Builder } from '../../ir/builder';
import { scaledRuns } from '../../ir/channels';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { LinearLayer } from '../../passes/linear-layer';
import { inverseOf } from './outlier-channels';
import type { Survey } from './survey';

/** f(x / s) = f(x) / s. */
const HOMOGENEOUS = ['Relu', 'LeakyRelu'];
const NORMALISATIONS = ['LayerNormalization', 'RMSNormalization', 'SimplifiedLayerNormalization'];

/** A layer that can take over factors for its input channels. */
interface Reader extends Pick<LinearLayer, 'node' | 'inputChannels' | 'channelsLast'> {
  scaleInputs(factors: readonly number[], model: Model): void;
}

/** A value whose channels can be rescaled, because layers with weights of their own read it. */
export interface Rescalable {
  value: Value;
  readers: Reader[];
  /** Where the division can go for free: these nodes lead to the value, the first of them with weights. */
  absorbers?: Node[];
}

export function findRescalable(value: Value): Rescalable | undefined {
  const layers = value.users.flatMap((user) => (user.inputs[0] === value ? (LinearLayer.of(user) ?? []) : []));
  const own = layers.filter((layer) => layer.ownsWeight && layer.channelsLast === layers[0]?.channelsLast);
  const readers: Reader[] = own.length > 0 ? own : value.users.flatMap((user) => tiedHead(user, value) ?? []);
  const [first] = readers;
  if (!first) return undefined;
  const absorbers = readers.length === value.readers.size && !value.isOutput ? absorbersOf(value, first) : undefined;
  // A pass over a whole feature map would cost a convolution more time than the rescaling is worth.
  return absorbers || first.channelsLast ? { value, readers, absorbers } : undefined;
}

/** Whether rescaling would change a value or a weight that the user has fixed the quantization of. */
export function disturbsOverride({ readers, absorbers = [] }: Rescalable, survey: Survey): boolean {
  return [...readers.map(({ node }) => node), ...absorbers].some((node) => survey.meetsOverride(node));
}

/** A head whose weight is the embedding table. What the table's columns gain, each lookup takes back. */
function tiedHead(node: Node, input: Value): Reader | undefined {
  const weight = node.inputs[0] === input && node.is('MatMul', 'Gemm') ? node.inputs[1] : undefined;
  const turn = weight?.producer?.is('Transpose') && weight.soleUser === node ? weight.producer : undefined;
  const table = turn?.ints('perm')?.[0] === 0 ? undefined : (turn?.input() ?? weight);
  const tensor = table?.tensor;
  const lookups = table?.users.filter((user) => user !== (turn ?? node)) ?? [];
  const isLookup = (user: Node): boolean => user.is('Gather') && user.input() === table && !user.int('axis');
  if (!table || table.isOutput || tensor?.type !== 'float' || tensor.dims.length !== 2) return undefined;
  if (Boolean(turn) === Boolean(node.int('transB')) || node.int('transA') || !lookups.every(isLookup)) return undefined;
  return {
    node,
    inputChannels: tensor.dims[1]!,
    channelsLast: true,
    scaleInputs(factors, model) {
      table.tensor = scaledRuns(tensor, 1, factors);
      for (const lookup of lookups) {
        const [builder, rows] = [Builder.after(model, lookup), lookup.output()];
        lookup.setOutput(0, builder.value('smoothed_rows'));
        const inverse = Tensor.vector(
          'float',
          factors.map((factor) => 1 / factor),
        );
        builder.op('Mul', [lookup.output(), builder.constant('smoothing', inverse)], {}, rows);
      }
    },
  };
}

function absorbersOf(value: Value, { channelsLast, inputChannels }: Reader): Node[] | undefined {
  const path: Node[] = [];
  const ownVector = (node: Node, input: Value | undefined): boolean =>
    channelsLast &&
    input?.soleUser === node &&
    input.tensor?.type === 'float' &&
    input.tensor.dims.join() === String(inputChannels);
  for (let node = value.producer; node;) {
    path.unshift(node);
    const layer = LinearLayer.of(node);
    const [current, constant] = [node, node.inputs.find((input) => input?.tensor)];
    if (layer) return layer.ownsWeight && layer.channelsLast === channelsLast ? path : undefined;
    if (node.is(...NORMALISATIONS))
      return node.inputs.slice(1).every((input) => !input || ownVector(current, input)) && !node.outputs[1]
        ? path
        : undefined;
    if (node.is('Mul')) return ownVector(node, constant) ? path : undefined;
    const passes =
      node.is(...HOMOGENEOUS) || (node.is('MaxPool') && !channelsLast) || (node.is('Add') && ownVector(node, constant));
    const input: Value | undefined = node.inputs.find((candidate) => !candidate?.tensor);
    node = passes && input?.soleUser === node ? input.producer : undefined;
  }
  return undefined;
}

export function axesAfterChannels({ channelsLast, node }: Reader): number {
  return channelsLast ? 0 : node.input(1).tensor!.dims.length - 2;
}

/** Divides the value's channels by `factors` and makes its readers undo that. Returns the values that are new or changed. */
export function rescale(model: Model, { value, readers, absorbers }: Rescalable, factors: readonly number[]): string[] {
  const inverse = factors.map(inverseOf);
  for (const reader of readers) reader.scaleInputs(factors, model);
  if (!absorbers) {
    const builder = Builder.atDefinition(model, value);
    const dims = [inverse.length, ...Array<number>(axesAfterChannels(readers[0]!)).fill(1)];
    const smoothed = builder.op(
      'Mul',
      [value, builder.constant('smoothing', Tensor.of('float', dims, inverse))],
      {},
      builder.value('smoothed'),
    );
    for (const { node } of readers) node.setInput(0, smoothed);
    return [smoothed.name];
  }
  for (const node of absorbers) {
    const layer = LinearLayer.of(node);
    if (layer) layer.scaleOutputs(model, inverse);
    else for (const input of node.inputs) if (input?.tensor) input.tensor = scaledRuns(input.tensor, 1, inverse);
  }
  return absorbers.map((node) => node.output().name);
}
