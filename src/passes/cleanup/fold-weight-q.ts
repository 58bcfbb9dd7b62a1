import { roundingOf } from '../../analysis/quantization/parameter-values';
import { ComputedBytes } from '../../ir/bytes';
import { replaceNode } from '../../ir/edit';
import { quantizeLinear } from '../../ir/linear-quantization';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { elementTypeOf } from '../../onnx/codes';
import { releaseMemory } from '../../runtime/memory';
import type { Pass } from '../pass';
import { fixedTensors, storeResult } from './stored-result';

const QUANTIZERS = ['QuantizeLinear', 'com.microsoft::QuantizeLinear', 'trt::QuantizeLinear'];

/** A float weight and the Q that reads it become the stored result of that Q. Its DQ stays. */
export const foldWeightQ: Pass = {
  id: 'fold-weight-q',
  summary: 'Float weights stored quantized',
  run(model) {
    const fixed = fixedTensors(model);
    // Equal Qs of one weight, as dedicated pairs have, share one stored copy.
    const stored = new Map<Tensor, { key: string; parameters: (Tensor | undefined)[]; result: Value }[]>();
    let count = 0;
    for (const node of model.allGraphs().flatMap((graph) => graph.nodeList())) {
      if (!node.is(...QUANTIZERS)) continue;
      const [weight, scale, zeroPoint] = node.inputs.map(fixed);
      if (!weight || !scale || (node.inputs[2] && !zeroPoint)) continue;
      const tensor = quantized(node, weight, scale, zeroPoint);
      if (!tensor) continue;
      const key = [
        tensor.type,
        ...['axis', 'block_size', 'saturate', 'precision'].map((name) => node.int(name)),
      ].join();
      const earlier = stored.get(weight) ?? [];
      const twin = earlier.find(
        ({ key: other, parameters, result }) =>
          other === key && result.graph === node.graph && parameters[0] === scale && parameters[1] === zeroPoint,
      );
      if (twin && !node.output().isOutput) {
        replaceNode(model, node, twin.result);
      } else {
        stored.set(weight, [...earlier, { key, parameters: [scale, zeroPoint], result: node.output() }]);
        storeResult(model, node, tensor);
      }
      count++;
    }
    return count;
  },
};

/** Worked out when it is read. Undefined for a node that is malformed, or whose attributes come from a caller. */
function quantized(node: Node, weight: Tensor, scale: Tensor, zeroPoint: Tensor | undefined): Tensor | undefined {
  if ([...node.attributes.values()].some(({ kind }) => kind === 'reference')) return undefined;
  const type = zeroPoint?.type ?? (node.int('output_dtype') ? elementTypeOf(node.int('output_dtype')) : 'uint8');
  const parameters = { scale, zeroPoint, axis: node.int('axis') ?? 1, blockSize: node.int('block_size') };
  const result = quantizeLinear(weight, parameters, roundingOf(node, type));
  if (!result) return undefined;
  const compute = (): Uint8Array => {
    releaseMemory();
    return result.bytes();
  };
  return new Tensor(type, result.dims, new ComputedBytes(result.byteLength, compute));
}
