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

/** Decides which nodes get no box: those that prepare a weight or dequantize its rows, and Q/DQ pairs. */
export class Folding {
  private readonly weights = new Map<Value, Weight>();
  private readonly hidden = new Set<Node>();
  /** The Gather of an embedding table, for each node that dequantizes its rows. */
  private readonly lookups = new Map<Node, Node>();
  private readonly dequantizers = new Map<Node, Node>();

  /** Outer graphs come before those nested in them. With no graphs, nothing is folded. */
  constructor(graphs: readonly Graph[]) {
    for (const graph of graphs) {
      for (const node of graph.nodeList()) if (!this.foldWeight(node) && !this.foldLookup(node)) this.foldPair(node);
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

  /** The Gather that a node is folded into. */
  lookupBefore(node: Node): Node | undefined {
    return this.lookups.get(node);
  }

  /** The folded Mul whose result a Gather's box gives. */
  dequantizerAfter(lookup: Node): Node | undefined {
    return this.dequantizers.get(lookup);
  }

  private foldLookup(product: Node): boolean {
    const { lookup, cast, scaleInput = 0 } = scaledCastAt(product) ?? {};
    if (!lookup || !cast) return false;
    const scales = this.weightOf(product.inputs[scaleInput]) ? undefined : product.inputs[scaleInput]?.producer;
    const steps = scales ? [cast, scales] : [cast];
    const isPrivate = ({ graph, outputs }: Node): boolean => graph === product.graph && Boolean(outputs[0]?.soleUser);
    if (![lookup, ...steps].every(isPrivate) || (scales && scales.inputs[1] !== lookup.inputs[1])) return false;
    for (const step of [...steps, product]) {
      this.hidden.add(step);
      this.lookups.set(step, lookup);
    }
    this.dequantizers.set(lookup, product);
    return true;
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
