/** Convolutions and pools. */
import { attribute } from '../ir/attribute';
import type { Node } from '../ir/node';
import { unfuseConv } from './fused';
import { labelled, qLinear, sizes, variableBias, type Entries, type Operator } from './operator';

const unlessOnes = (values: readonly number[] | undefined): string | undefined =>
  values?.some((value) => value !== 1) ? (new Set(values).size === 1 ? `${values[0]}` : values.join('×')) : undefined;

const caption: Operator['caption'] = (node) => [
  node.ints('kernel_shape')?.join('×').replace(/^\d+$/, 'kernel $&'),
  labelled('stride', unlessOnes(node.ints('strides'))),
  labelled('groups', unlessOnes([node.int('group') ?? 1])),
];

const convolution = (index: number): Operator => ({
  family: 'Conv',
  kind: 'convolution',
  weights: () => [{ index, outputAxis: 0, inputAxis: 1, dataAxis: 1 }],
  multiplyAdds: (_, input, output) => [[...sizes(output), ...sizes(input(index), 1)]],
  // The depthwise kernel widens its operands to 16 bits first.
  pairing: (node, [outputs, inputs]) =>
    inputs === 1 && outputs === (node.int('group') ?? 1) ? undefined : { axis: 1, window: true },
  caption,
});

/** Removes attributes that make no difference to this pool, but that the integer kernel refuses or gets wrong. */
function dropIdleAttributes(node: Node): boolean {
  const unpadded = !node.ints('pads')?.some(Boolean) && !node.string('auto_pad')?.startsWith('SAME');
  const idle = [
    node.ints('dilations')?.every((step) => step === 1) && 'dilations',
    unpadded && node.int('ceil_mode') && node.int('count_include_pad') && 'count_include_pad',
  ].filter((name) => typeof name === 'string');
  for (const name of idle) node.setAttribute(name, undefined);
  return idle.length > 0;
}

export const WINDOWS: Entries = {
  Conv: {
    ...convolution(1),
    quantizable: true,
    bias: 2,
    kernel: { op: 'QLinearConv', arrange: ([x = [], w = [], b = []], y) => [...x, ...w, ...y, ...b.slice(0, 1)] },
    noKernel: variableBias,
  },
  // Its weight is the kernel's left operand, and int8 × uint8 is added in 32 bits.
  ConvInteger: { ...convolution(1), pairing: undefined },
  'com.microsoft::FusedConv': { ...convolution(1), unfuse: unfuseConv },
  'QLinearConv com.microsoft::QLinearConv': convolution(3),
  DeformConv: { ...convolution(1), family: undefined, pairing: undefined, coordinateInputs: [2] },
  ConvTranspose: {
    kind: 'convolution',
    quantizable: true,
    weights: () => [{ index: 1, outputAxis: 1, inputAxis: 0, dataAxis: 1 }],
    bias: 2,
    multiplyAdds: (_, input) => [[...sizes(input(0)), ...sizes(input(1), 1)]],
    noKernel: variableBias,
    upsamples: true,
    caption,
  },
  AveragePool: {
    kernel: {
      ...qLinear('com.microsoft::QLinearAveragePool'),
      // It refuses dilations and miscounts windows that overhang the input.
      isFaulty: (node) =>
        node.attributes.has('dilations') || Boolean(node.int('ceil_mode') && node.int('count_include_pad')),
    },
    toKernelForm: dropIdleAttributes,
    homogeneous: true,
    caption,
  },
  GlobalAveragePool: {
    homogeneous: true,
    kernel: { ...qLinear('com.microsoft::QLinearGlobalAveragePool'), attributes: { channels_last: attribute.int(0) } },
  },
  MaxPool: { keepsQuantization: (node) => !node.outputs[1], hoistsQuantize: true, homogeneous: true, caption },
};
