import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';

/** How dynamic quantization turns an integer product back into floats: Cast(product) × (input scale × weight scale). */
export interface Rescaling {
  layer: Node;
  /** The Cast and both Mul nodes. Nothing else reads what passes between them. */
  steps: Node[];
  weightScale: Value;
}

export function isIntegerProduct(node: Node): boolean {
  return node.is('MatMulInteger', 'ConvInteger');
}

/** The rescaling that ends in this node. */
export function rescalingAt(last: Node): Rescaling | undefined {
  if (last.op !== 'Mul' || last.domain) return undefined;
  const sources = last.inputs.map((input) => privateSource(input, last));
  const cast = sources.find((source) => source?.is('Cast'));
  const scales = sources.find((source) => source?.is('Mul'));
  const layer = cast && privateSource(cast.inputs[0], cast);
  const quantizer = layer?.inputs[0]?.producer;
  if (!cast || !scales || !layer || !isIntegerProduct(layer) || !quantizer?.is('DynamicQuantizeLinear'))
    return undefined;
  const inputScale = quantizer.outputs[1];
  const weightScale = scales.inputs.find((input) => input !== inputScale);
  return weightScale && scales.inputs.includes(inputScale)
    ? { layer, steps: [cast, scales, last], weightScale }
    : undefined;
}

function privateSource(value: Value | undefined, reader: Node): Node | undefined {
  return value?.soleUser === reader && value.graph === reader.graph ? value.producer : undefined;
}
