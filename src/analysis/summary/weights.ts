import { constantOf } from '../../ir/edit';
import { elementFacts, isFloat, isInteger } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import type { ModelSummary } from '../../protocol/summary';
import { quantizedOperator } from '../../ops/quantized';
import type { Quantization } from '../quantization/parameters';
import { tally } from './tally';

const LARGEST_SHOWN = 10;

type WeightSummary = Pick<ModelSummary, 'bytesByPrecision' | 'parameters' | 'largestTensors'>;

/** Initializers and Constant nodes alike. Nothing is read from disk. */
export function summarizeWeights(model: Model, quantizations: readonly Quantization[]): WeightSummary {
  const quantized = new Map(quantizations.map((quantization) => [quantization.data, quantization]));
  const settings = new Set(quantizations.flatMap(({ scale, zeroPoint }) => [scale, zeroPoint]));
  const stored = storedTensors(model);
  const bytes: [string, number][] = [];
  let parameters = classicalParameters(model);
  for (const [value, tensor] of stored) {
    const quantization = quantized.get(value);
    bytes.push([quantization?.unpackedSize ? (quantization.type ?? tensor.type) : tensor.type, tensor.byteLength]);
    const isWeight = quantization ?? (isFloat(tensor.type) || isIntegerWeight(value, tensor));
    if (isWeight && !settings.has(value)) parameters += quantization?.unpackedSize ?? tensor.size;
  }
  const largestTensors = stored
    .sort(([, a], [, b]) => b.byteLength - a.byteLength)
    .slice(0, LARGEST_SHOWN)
    .map(([{ name }, { type, dims, byteLength }]) => ({ name, type, shape: [...dims], bytes: byteLength }));
  return { bytesByPrecision: tally(bytes), parameters, largestTensors };
}

/** Trees, linear models and support vector machines keep what they have learnt in attributes. */
function classicalParameters({ graph }: Model): number {
  let count = 0;
  for (const { domain, attributes } of graph.allNodes()) {
    if (domain !== 'ai.onnx.ml') continue;
    for (const { kind, value } of attributes.values())
      count += kind === 'floats' ? value.length : kind === 'tensor' && isFloat(value.type) ? value.size : 0;
  }
  return count;
}

function storedTensors(model: Model): [Value, Tensor][] {
  const stored: [Value, Tensor][] = [];
  for (const graph of model.allGraphs()) {
    for (const value of graph.values()) {
      const tensor = constantOf(value) ?? value.sparse?.values;
      if (tensor) stored.push([value, tensor]);
    }
  }
  return stored;
}

/** Wider integers are shapes and indices, except for the bias of an integer operator. */
function isIntegerWeight(value: Value, { type }: Tensor): boolean {
  if (type === 'int32') return quantizedOperator(value.soleUser)?.kind === 'integer';
  return isInteger(type) && elementFacts(type).bits <= 16;
}
