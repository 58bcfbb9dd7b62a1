import { layerAt } from '../../../analysis/checks/fusion/layer';
import type { Model } from '../../../ir/model';
import type { Value } from '../../../ir/value';
import { lazyTypes } from '../../../passes/lazy-types';
import type { Plan } from '../../plan/plan';
import type { StoredWeight } from '../stored-weight';
import { dequantizeBias, LARGEST_BIAS } from './qdq-layer';

/**
 * Where sizes allow, ONNX Runtime makes a Gemm of a MatMul and the Add of its bias before it looks for integer
 * kernels, and a Gemm with a float bias gets none. So that bias becomes int32 as well.
 */
export function quantizeAddedBiases(model: Model, plan: Plan, stored: ReadonlyMap<Value, StoredWeight>): void {
  const types = lazyTypes(model);
  const biases = [...plan.layers.values()].flatMap(({ node, weights: [read] }) => {
    const weight = read && stored.get(read.source);
    if (!weight || !node.graph || !node.is('MatMul') || plan.decisions.get(node)?.scheme !== 'static') return [];
    const add = node.output().soleUser;
    const { addend, input } = (add?.is('Add') ? layerAt(node, types) : undefined) ?? {};
    if (!add || addend?.tensor?.dims.length !== 1 || input?.scale?.tensor?.type !== 'float') return [];
    const [inputScale = 1] = input.scale.tensor.floats();
    const { scales } = weight.quantized;
    const fits = (value: number, at: number): boolean =>
      Math.abs(value) <= LARGEST_BIAS * inputScale * scales[at % scales.length]!;
    return addend.tensor.floats().every(fits) ? [{ add, index: add.inputs.indexOf(addend), inputScale, weight }] : [];
  });
  for (const { add, index, inputScale, weight } of biases) dequantizeBias(model, add, index, inputScale, weight);
}
