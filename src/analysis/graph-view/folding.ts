import { capturedValues } from '../../ir/edit';
import type { Graph } from '../../ir/graph';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { isDequantize, isQuantize } from '../quantization/operators';
import { scaledCastAt } from '../quantization/scaled-cast';

/** A constant as its reader sees it, and where that comes from. */
export interface Weight {
  stored: Value;
  /** The node that holds its scale and zero point. */
  quantizer?: Node;
}

/** With constant inputs, these only say how a weight is stored. */
const REPACKERS = new Set(['Cast', 'Identity', 'Reshape', 'Squeeze', 'Transpose', 'Unsqueeze']);

/** Decides which nodes get no box: those that prepare a weight, and Q/DQ pairs. */
export class Folding {
  private readonly weights = new Map<Value, Weight>();
  private readonly hidden = new Set<Node>();

  /** Outer graphs come before those nested in them. With no graphs, nothing is folded. */
  constructor(graphs: readonly Graph[]) {
    for (const graph of graphs) {
      for (const node of graph.nodeList()) if (!this.foldWeight(node)) this.foldPair(node);
    }
  }

  hides(node: Node): boolean {
    return this.hidden.has(node);
  }

  weightOf(value: Value | undefined): Weight | undefined {
    if (!value) return undefined;
    return value.tensor || value.sparse ? { stored: value } : this.weights.get(value);
  }

  /** The Q of the folded pair that gives this value. */
  quantizerBefore({ producer }: Value): Node | undefined {
    const quantizer = producer && this.hides(producer) && isDequantize(producer) && producer.inputs[0]?.producer;
    return quantizer || undefined;
  }

  private foldWeight(node: Node): boolean {
    const [output, ...further] = node.outputs;
    if (!output || further.length || output.isOutput || output.readers.size === 0) return false;
    const weight = this.weightFrom(node, output);
    if (!weight) return false;
    this.weights.set(output, weight);
    this.hidden.add(node);
    return true;
  }

  private weightFrom(node: Node, output: Value): Weight | undefined {
    if (node.is('Constant')) return { stored: output };
    const source = this.weightOf(node.inputs[0]);
    if (!source || !node.inputs.every((input) => !input || this.weightOf(input))) return undefined;
    if (isQuantize(node) || isDequantize(node)) return { stored: source.stored, quantizer: node };
    const scaled = scaledCastAt(node);
    if (scaled) return { stored: scaled.stored, quantizer: node };
    return REPACKERS.has(node.qualifiedOp) ? source : undefined;
  }

  private foldPair(node: Node): void {
    if (!isQuantize(node) || node.outputs.length !== 1) return;
    const [input] = node.inputs;
    const [quantized] = node.outputs;
    // An edge has room for one badge, so of two pairs in a row the second keeps its boxes.
    if (!input || !quantized || quantized.isOutput || this.weightOf(input) || this.quantizerBefore(input)) return;
    const pair = [node, ...quantized.readers];
    const isPlain = ({ graph, inputs }: Node): boolean =>
      graph === node.graph && inputs.slice(1).every((parameter) => !parameter || this.weightOf(parameter));
    if (pair.length > 1 && pair.every(isPlain) && pair.slice(1).every(isDequantize)) {
      for (const member of pair) this.hidden.add(member);
    }
  }
}

/** A node's inputs, and what its subgraphs take from around it. */
export function valuesReadBy(node: Node): Value[] {
  const inputs = node.inputs.filter((input) => input !== undefined);
  return node.attributes.size ? [...inputs, ...capturedValues(node)] : inputs;
}
