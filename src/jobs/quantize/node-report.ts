import type { Node } from '../../ir/node';
import type { Tensor } from '../../ir/tensor';
import { weightBytesOf } from '../../quantize/plan/layers';
import type { Decision, Plan } from '../../quantize/plan/plan';

/** How a node computes. Blocked weights count as `stored`, or as `dynamic` where activations are quantized too. */
export type Treatment = 'static' | 'dynamic' | 'stored' | 'float';

/** An entry of `nodes` in the JSON report. These names are public. */
export interface NodeReport extends Pick<Decision, 'reason' | 'wide'> {
  name: string;
  op: string;
  treatment: Treatment;
  /** Of its weights, before quantizing. */
  weightBytes: number;
  /** The part of that which an earlier node reads too. */
  sharedBytes?: number;
}

/** `ops` holds the nodes in order, each with the operator that it had before it was rewritten. */
export function reportNodes(ops: ReadonlyMap<Node, string>, plan: Plan, float4: ReadonlySet<Node>): NodeReport[] {
  const counted = new Set<Tensor>();
  return [...ops].flatMap(([node, op]) => {
    const [decision, layer] = [plan.decisions.get(node), plan.layers.get(node)];
    if (!decision) return [];
    let sharedBytes = 0;
    for (const { tensor } of layer?.weights ?? []) {
      if (counted.has(tensor)) sharedBytes += tensor.byteLength;
      counted.add(tensor);
    }
    const { scheme, reason, wide } = decision;
    const treatment =
      scheme === 'blocked' ? (float4.has(node) ? 'dynamic' : 'stored') : scheme === 'half' ? 'float' : scheme;
    const weightBytes = weightBytesOf(layer);
    return [{ name: node.name, op, treatment, reason, wide, weightBytes, sharedBytes: sharedBytes || undefined }];
  });
}
