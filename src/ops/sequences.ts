/** Recurrent layers, attention and normalizations. */
import { labelled, sizes, type Entries, type Operator } from './operator';

/** Attention masks use −10,000 or less. The margin is for half precision: bfloat16 rounds that to −9,984. */
export function isMaskValue(value: number): boolean {
  return value < -9_000;
}

const recurrent: Operator = {
  kind: 'recurrent',
  quantizable: true,
  weights: () => [1, 2].map((index) => ({ index, outputAxis: 1, inputAxis: 2, dataAxis: 2 })),
  // Every step of every sequence meets every weight once.
  multiplyAdds: (_, input) => [1, 2].map((weight) => [...sizes(input(0), 0, 2), ...sizes(input(weight))]),
  normalizes: true,
  caption: (node) => [labelled('hidden', node.int('hidden_size'))],
};

/** It projects its own queries, keys and values, and then computes scores and their weighted sum. */
const packedAttention: Operator = {
  family: 'Attention',
  kind: 'attention',
  weights: () => [{ index: 1, outputAxis: 1, inputAxis: 0, dataAxis: -1 }],
  pairing: () => ({ axis: 0 }),
  multiplyAdds: (_, input, output) => [
    [...sizes(input(0), 0, 2), ...sizes(input(1))],
    [2, ...sizes(output), input(0)?.[1]],
  ],
  normalizes: true,
};

/** A gain for each channel, along this axis of the data. */
const gain = (dataAxis: number): Operator => ({
  weights: () => [{ index: 1, outputAxis: -1, inputAxis: -1, dataAxis }],
  normalizes: true,
});

export const SEQUENCES: Entries = {
  LSTM: {
    ...recurrent,
    addends: [3, 5, 6],
    pairing: () => ({ axis: 2 }),
    noKernel: (node) => (node.int('layout') ? 'the integer LSTM has no batch-first layout' : undefined),
  },
  'GRU RNN': { ...recurrent, addends: [3, 5], noKernel: (node) => `${node.op} has no integer kernel` },
  'com.microsoft::DynamicQuantizeLSTM': {
    ...recurrent,
    family: 'LSTM',
    quantizable: false,
    weights: () => [1, 2].map((index) => ({ index, outputAxis: 2, inputAxis: 1, dataAxis: 2 })),
    pairing: () => ({ axis: 1 }),
  },
  'Attention com.microsoft::MultiHeadAttention': {
    multiplyAdds: (_, input, output) => [input(0), output].map((shape) => [...sizes(shape), input(1)?.at(-2)]),
    normalizes: true,
  },
  'com.microsoft::Attention': {
    ...packedAttention,
    quantizable: true,
    noKernel(node) {
      const special =
        node.inputs.slice(5).some(Boolean) || node.int('do_rotary') || node.int('past_present_share_buffer');
      return special || !node.inputs[2] || new Set(node.ints('qkv_hidden_sizes')).size > 1
        ? 'QAttention lacks an option that it uses'
        : undefined;
    },
  },
  'com.microsoft::QAttention': packedAttention,
  'com.microsoft::EmbedLayerNormalization': {
    kind: 'other',
    quantizable: true,
    // The segment table is left out: it has a row or two, whose error would be in every token.
    weights: () => [2, 3].map((index) => ({ index, outputAxis: 0 })),
    noKernel: (node) => `${node.op} has no integer kernel with a scale for each row`,
  },
  'com.microsoft::QEmbedLayerNormalization': { family: 'EmbedLayerNormalization' },
  BatchNormalization: { ...gain(1), addends: [2, 3, 4] },
  LayerNormalization: { ...gain(-1), addends: [2] },
  'InstanceNormalization GroupNormalization': { normalizes: true, addends: [2] },
  'RMSNormalization LpNormalization MeanVarianceNormalization Hardmax': { normalizes: true },
  Softmax: { normalizes: true, kernel: { op: 'com.microsoft::QLinearSoftmax' } },
};
