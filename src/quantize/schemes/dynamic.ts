/** Integer kernels whose input is quantized as the model runs, in the patterns that ONNX Runtime fuses. */
import { attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import { broadcastDims } from '../../ir/channels';
import { removeIfUnused } from '../../ir/edit';
import type { ElementType } from '../../ir/element-type';
import type { Graph } from '../../ir/graph';
import type { Model } from '../../ir/model';
import type { Node, Slots } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { weightSlotOf } from '../../ops/operators';
import { cast } from '../../passes/cast';
import type { Layer } from '../plan/layers';
import type { Survey } from '../plan/survey';
import type { StoredWeight } from './stored-weight';

type QuantizedInput = [values: Value, scale: Value, zeroPoint: Value];

export const TOO_WIDE = 'dynamic kernels take no 16-bit weights';

export function whyNotDynamic({ node, kind, weights }: Layer, { settings, choices }: Survey): string | undefined {
  if (!settings.target.dynamicKernels || settings.floatWeights || !settings.weights.type.endsWith('int8'))
    return `${node.op} has no Q/DQ form`;
  if (choices.wide.has(node.name)) return TOO_WIDE;
  if (kind !== 'convolution')
    return kind === 'product' || weights[0]?.tensor.type === 'float'
      ? undefined
      : `the integer ${node.op} takes float32 only`;
  if (!settings.integerConvolutions) return 'dynamic integer convolutions are slower than float';
  const oneZeroPoint = settings.weights.symmetric || !settings.perChannel;
  return node.is('Conv') && oneZeroPoint ? undefined : 'ConvInteger cannot express it';
}

export class DynamicEmitter {
  /** Layers that read the same value in the same graph share its quantization. */
  private readonly quantizedInputs = new Map<Value, Map<Graph, QuantizedInput>>();

  constructor(private readonly model: Model) {}

  /** The node becomes its integer counterpart and keeps its name. */
  emit(layer: Layer, weights: StoredWeight[]): void {
    const [first, second] = weights;
    if (!first) return;
    if (layer.kind === 'recurrent' && second) this.lstm(layer.node, first, second);
    else if (layer.kind === 'attention') this.attention(layer, first);
    else if (layer.kind === 'convolution') this.convolution(layer.node, first);
    else this.product(layer, first);
  }

  private product({ node, weights }: Layer, weight: StoredWeight): void {
    const before = Builder.before(this.model, node);
    const input = node.int('transA')
      ? before.op('Transpose', [node.input()], { perm: attribute.ints([1, 0]) })
      : node.input();
    const flipped = (weightSlotOf(node)?.outputAxis === 0) !== weights[0]?.transposed;
    const [bias, alpha] = [node.inputs[2], node.float('alpha') ?? 1];
    const [values, inputScale, zeroPoint] = this.quantizeInput(input, weight.element, before);
    const stored = weight.values(flipped ? [1, 0] : undefined);
    let scale = before.op('Mul', [inputScale, weight.scale(undefined, 'float')]);
    if (alpha !== 1) scale = before.op('Mul', [scale, before.constant('alpha', Tensor.scalar('float', alpha))]);
    for (const name of [...node.attributes.keys()]) node.setAttribute(name, undefined);
    this.rescale(node, scale, weight.element, bias);
    this.become(node, 'MatMulInteger', [values, stored, zeroPoint, weight.zeroPoint()]);
  }

  private convolution(node: Node, weight: StoredWeight): void {
    const before = Builder.before(this.model, node);
    const { tensor, scales, zeroPoints, format } = weight.quantized;
    const perChannel = (count: number): number[] => broadcastDims(tensor.dims.length, 1, count);
    const [values, inputScale, zeroPoint] = this.quantizeInput(node.input(), weight.element, before);
    const scale = before.op('Mul', [inputScale, weight.scale(perChannel(scales.length), 'float')]);
    const vector = node.inputs[2]?.tensor;
    const bias = vector && before.constant('bias', vector.reshaped(perChannel(vector.size)));
    const weightZero = before.constant('weight_zero_point', Tensor.scalar(format.type, zeroPoints[0]!));
    this.rescale(node, scale, weight.element, bias);
    this.become(node, 'ConvInteger', [values, weight.values(), zeroPoint, weightZero]);
  }

  private attention({ node, weights }: Layer, weight: StoredWeight): void {
    const [values, scale, zeroPoint] = this.quantizeInput(node.input(), 'float', Builder.before(this.model, node));
    const [, , bias, mask, past] = node.inputs;
    for (const name of ['qkv_hidden_sizes', 'rotary_embedding_dim']) node.setAttribute(name, undefined);
    const stored = weight.values(weights[0]?.transposed ? [1, 0] : undefined);
    this.become(node, 'QAttention', [
      values,
      stored,
      bias,
      scale,
      weight.scale(),
      mask,
      zeroPoint,
      weight.zeroPoint(),
      ...(past ? [past] : []),
    ]);
  }

  /** Its weights are [direction, input, gates], with parameters for each direction. */
  private lstm(node: Node, ...weights: [StoredWeight, StoredWeight]): void {
    const builder = Builder.before(this.model, node);
    const stored = weights.map((weight) => weight.values([0, 2, 1]));
    const parameters = weights.flatMap(({ quantized: { tensor, axis, scales, zeroPoints, format } }) => {
      const directions = tensor.dims[0]!;
      const dims = axis === undefined ? [directions] : [directions, scales.length];
      const repeated = (values: ArrayLike<number>): number[] =>
        Array.from({ length: directions * values.length }, (_, at) => values[at % values.length]!);
      return [
        builder.constant('scale', Tensor.of('float', dims, repeated(scales))),
        builder.constant('zero_point', Tensor.of(format.type, dims, repeated(zeroPoints))),
      ];
    });
    const others = [3, 4, 5, 6, 7].map((index) => node.inputs[index]);
    node.setAttribute('layout', undefined);
    node.domain = 'com.microsoft';
    this.model.importDomain(node.domain);
    this.become(node, 'DynamicQuantizeLSTM', [node.input(), ...stored, ...others, ...parameters]);
  }

  private become(node: Node, op: string, inputs: Slots): void {
    const former = node.inputs;
    node.op = op;
    node.setInputs(inputs);
    former.forEach(removeIfUnused);
  }

  /** Turns the node's int32 sums back into the float value that it used to produce. */
  private rescale(node: Node, scale: Value, element: ElementType, bias: Value | undefined): void {
    const after = Builder.after(this.model, node);
    const [output, sums] = [node.output(), after.value('sums')];
    node.setOutput(0, sums);
    let real = after.op('Mul', [cast(after, sums, 'float'), scale]);
    if (element !== 'float') real = cast(after, real, element);
    if (bias) real = after.op('Add', [real, bias]);
    real.producer?.setOutput(0, output);
  }

  private quantizeInput(input: Value, element: ElementType, builder: Builder): QuantizedInput {
    const byGraph = this.quantizedInputs.get(input) ?? new Map<Graph, QuantizedInput>();
    this.quantizedInputs.set(input, byGraph);
    let outputs = byGraph.get(builder.graph);
    if (!outputs) {
      outputs = [builder.value('input_quantized'), builder.value('input_scale'), builder.value('input_zero_point')];
      builder.node('DynamicQuantizeLinear', [element === 'float' ? input : cast(builder, input, 'float')], outputs);
      byGraph.set(builder.graph, outputs);
    }
    return outputs;
  }
}
