import type { Graph } from '../../ir/graph';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { rearranges } from '../../ops/operators';
import { isDequantize, isQuantize } from '../../ops/quantized';
import type { Types } from '../inference/infer-types';
import { scaledCastAt } from '../quantization/scaled-cast';
import { isIntegerProduct, rescalingAt } from './rescaling';
import { measuredBy, sizeArithmeticIn } from './size-arithmetic';

/** A constant as its reader sees it, and where that comes from. */
export interface Weight {
  stored: Value;
  /** The node that holds its scale and zero point. */
  quantizer?: Node;
}

/** An operator that takes integers and gives floats stands for the DQ of a pair. */
function dequantizesItself({ op }: Node): boolean {
  return op === 'MatMulIntegerToFloat';
}

/** Decides which nodes get no box: those that prepare a weight, dequantize a result or work out a size, and Q/DQ pairs. */
export class Folding {
  private readonly weights = new Map<Value, Weight>();
  private readonly hidden = new Set<Node>();
  /** The Gather of an embedding table or the integer product, for each node that dequantizes its result. */
  private readonly layers = new Map<Node, Node>();
  private readonly dequantizers = new Map<Node, Node>();
  private readonly sizes: Map<Node, Value | undefined>;
  /** A file has its outputs after its weights, so one without outputs was cut off and may have lost weights. */
  private readonly isCutOff: boolean;

  /** Outer graphs come before those nested in them. With no graphs, nothing is folded. */
  constructor(graphs: readonly Graph[], types: Types) {
    this.isCutOff = graphs[0]?.outputs.length === 0;
    for (const graph of graphs) {
      const nodes = graph.nodeList();
      for (const node of nodes) {
        if (!this.foldWeight(node) && !this.foldLookup(node) && !this.foldRescaling(node)) this.foldPair(node);
      }
      for (const node of nodes) if (node.op === 'DynamicQuantizeLinear') this.foldDynamicQuantizer(node);
    }
    this.sizes = measuredBy(sizeArithmeticIn(graphs, types, (value) => this.weightOf(value) !== undefined));
  }

  hides(node: Node): boolean {
    return this.hidden.has(node) || this.sizes.has(node);
  }

  /** Whether folded arithmetic on sizes gives this value. */
  isSize(value: Value | undefined): boolean {
    return value?.producer !== undefined && this.sizes.has(value.producer);
  }

  /** For such a value, a tensor whose shape it comes from. */
  measuredFor({ producer }: Value): Value | undefined {
    return producer && this.sizes.get(producer);
  }

  weightOf(value: Value | undefined): Weight | undefined {
    if (!value) return undefined;
    return value.tensor || value.sparse || (this.isCutOff && !value.graph)
      ? { stored: value }
      : this.weights.get(value);
  }

  /** The folded Q or DynamicQuantizeLinear that gives this value. */
  quantizerBefore({ producer }: Value): Node | undefined {
    if (!producer || !this.hidden.has(producer)) return undefined;
    if (producer.is('DynamicQuantizeLinear') || isQuantize(producer)) return producer;
    return isDequantize(producer) ? producer.inputs[0]?.producer : undefined;
  }

  /** The layer before it that a node is folded into. */
  layerBefore(node: Node): Node | undefined {
    return this.layers.get(node);
  }

  /** The folded Mul whose result a layer's box gives. */
  dequantizerAfter(layer: Node): Node | undefined {
    return this.dequantizers.get(layer);
  }

  private foldInto(layer: Node, steps: readonly Node[], last: Node): void {
    for (const step of steps) {
      this.hidden.add(step);
      this.layers.set(step, layer);
    }
    this.dequantizers.set(layer, last);
  }

  private foldRescaling(last: Node): boolean {
    const rescaling = rescalingAt(last);
    if (!rescaling || !this.weightOf(rescaling.weightScale)) return false;
    this.foldInto(rescaling.layer, rescaling.steps, last);
    return true;
  }

  private foldDynamicQuantizer(node: Node): void {
    const [input] = node.inputs;
    const [quantized, scale] = node.outputs;
    if (node.domain || !input || !quantized?.readers.size || this.weightOf(input) || this.quantizerBefore(input))
      return;
    const serves = (reader: Node, output: Value): boolean =>
      reader.graph === node.graph &&
      (output === scale ? this.layers.has(reader) : isIntegerProduct(reader) && reader.inputs[0] === quantized);
    const isPrivate = (output: Value | undefined): boolean =>
      !output || (!output.isOutput && output.users.every((reader) => serves(reader, output)));
    if (node.outputs.every(isPrivate)) this.hidden.add(node);
  }

  private foldLookup(product: Node): boolean {
    const { lookup, cast, scaleInput = 0 } = scaledCastAt(product) ?? {};
    if (!lookup || !cast) return false;
    const scales = this.weightOf(product.inputs[scaleInput]) ? undefined : product.inputs[scaleInput]?.producer;
    const steps = scales ? [cast, scales] : [cast];
    const isPrivate = ({ graph, outputs }: Node): boolean => graph === product.graph && Boolean(outputs[0]?.soleUser);
    if (![lookup, ...steps].every(isPrivate) || (scales && scales.inputs[1] !== lookup.inputs[1])) return false;
    this.foldInto(lookup, [...steps, product], product);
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
    return rearranges(node) ? source : undefined;
  }

  private foldPair(node: Node): void {
    if (!isQuantize(node) || node.outputs.length !== 1) return;
    const [input] = node.inputs;
    const [quantized] = node.outputs;
    // An edge has room for one badge, so of two pairs in a row the second keeps its boxes.
    if (!input || !quantized || quantized.isOutput || this.weightOf(input) || this.quantizerBefore(input)) return;
    const isPlain = ({ graph, inputs }: Node): boolean =>
      graph === node.graph && inputs.slice(1).every((parameter) => !parameter || this.weightOf(parameter));
    const ends = (reader: Node): boolean =>
      isDequantize(reader) ? isPlain(reader) : reader.graph === node.graph && dequantizesItself(reader);
    if (quantized.readers.size === 0 || !isPlain(node) || !quantized.users.every(ends)) return;
    for (const member of [node, ...quantized.users.filter(isDequantize)]) this.hidden.add(member);
  }
}
