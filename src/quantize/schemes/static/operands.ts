import type { Scratch } from '../../../files/scratch';
import type { Model } from '../../../ir/model';
import type { Node } from '../../../ir/node';
import type { QdqPair } from '../../plan/plan';
import type { Settings } from '../../plan/settings';
import { quantizeTensor } from '../../rounding/channels/quantize-tensor';
import { StoredWeight } from '../stored-weight';
import { dequantizeBias, dequantizeWeight, LARGEST_BIAS } from './qdq-layer';

/** NPUs take these as a layer: an 8-bit gain, and an int32 bias at input scale × gain scale. */
const NORMALISATIONS = ['LayerNormalization', 'InstanceNormalization'];

interface OperandOptions {
  settings: Settings;
  scratch: Scratch;
  inputScale: (node: Node) => number | undefined;
}

/** Quantizes the constants that an Add, a Mul or the like reads as it would an activation, with one scale each. */
export function emitOperands(
  model: Model,
  pairs: Iterable<QdqPair>,
  { settings, scratch, inputScale }: OperandOptions,
): void {
  for (const { value, group, readers } of pairs) {
    // A bias that went with its gain is no longer read.
    if (!value.tensor || !value.isUsed) continue;
    const norms = [...readers].filter((node) => node.is(...NORMALISATIONS) && node.inputs[1] === value);
    const format =
      norms.length > 0
        ? { ...group.format, type: group.format.type.startsWith('u') ? ('uint8' as const) : ('int8' as const) }
        : group.format;
    const floors = norms.map(
      (node) =>
        (node.inputs[2]?.tensor?.floats().reduce((peak, bias) => Math.max(peak, Math.abs(bias)), 0) ?? 0) /
        (inputScale(node) ?? Infinity) /
        LARGEST_BIAS,
    );
    const quantized = quantizeTensor(
      value.tensor,
      { format, axis: undefined, override: group.override, smallestScales: Float64Array.of(Math.max(0, ...floors)) },
      scratch,
    );
    if (!quantized) continue;
    const weight = new StoredWeight(model, value, quantized);
    for (const node of norms) {
      const scale = inputScale(node);
      if (scale) dequantizeBias(model, node, 2, scale, weight);
    }
    for (const reader of readers) {
      for (const [index, input] of reader.inputs.entries())
        if (input === value) dequantizeWeight(model, reader, index, weight, settings.floatWeights);
    }
  }
}
