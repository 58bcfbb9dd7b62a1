import type { Types } from '../../analysis/inference/infer-types';
import { isDequantize, isQuantize } from '../../ops/quantized';
import type { Attribute } from '../../ir/attribute';
import { removeIfUnused, replaceValue } from '../../ir/edit';
import type { Graph } from '../../ir/graph';
import type { Node } from '../../ir/node';
import type { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { isRepeatable } from '../../ops/operators';
import { lazyTypes } from '../lazy-types';
import type { Pass } from '../pass';

/** Constants up to this size count as equal when their bytes are. */
const COMPARED_BYTES = 128;

/** Of nodes that compute the same, from the same inputs or as the same sizes, only the first stays. */
export const mergeDuplicates: Pass = {
  id: 'merge-duplicates',
  summary: 'Duplicate nodes merged',
  run(model) {
    const keys = new Keys(lazyTypes(model));
    let count = 0;
    const visit = (graph: Graph, outer: readonly Map<string, Node>[]): void => {
      const seen = new Map<string, Node>();
      const scopes = [seen, ...outer];
      for (const node of graph.nodes()) {
        for (const inner of node.subgraphs) visit(inner, scopes);
        if (!mayMerge(node)) continue;
        const key = keys.ofSizes(node) ?? keys.ofComputation(node);
        const first = scopes.map((scope) => scope.get(key)).find((candidate) => candidate?.graph);
        if (!first) {
          seen.set(key, node);
          continue;
        }
        for (const [index, output] of node.outputs.entries())
          if (output) replaceValue(model, output, first.output(index));
        removeIfUnused(node);
        count++;
      }
    };
    visit(model.graph, []);
    return count;
  },
};

/** A Q/DQ pair for each reader, and a Max of one input that keeps a runtime from fusing, are there on purpose. */
function mayMerge(node: Node): boolean {
  const isBarrier = node.is('Identity', 'Constant') || (node.is('Max') && node.inputs.length === 1);
  return isRepeatable(node) && !isBarrier && !isQuantize(node) && !isDequantize(node);
}

class Keys {
  private readonly ids = new Map<object, string>();
  private readonly fromShapes = new Set<Value | undefined>();

  constructor(private readonly types: Types) {}

  /** For shape arithmetic whose result is known in terms of the inputs' sizes. */
  ofSizes(node: Node): string | undefined {
    if (!node.is('Shape', 'Size') && !node.inputs.some((input) => this.fromShapes.has(input))) return undefined;
    const [output, ...more] = node.outputs;
    if (!output || more.length > 0) return undefined;
    this.fromShapes.add(output);
    const content = this.types.content(output);
    return content && !content.includes(null) ? JSON.stringify([this.types.of(output), content]) : undefined;
  }

  ofComputation(node: Node): string {
    const inputs = node.inputs.map((input) => (input ? this.ofValue(input) : ''));
    if (node.is('Add', 'Mul')) inputs.sort();
    const attributes = [...node.attributes].map(([name, attribute]) => `${name}=${this.ofAttribute(attribute)}`);
    return JSON.stringify([node.op, inputs, attributes.sort(), node.outputs.map(Boolean)]);
  }

  private ofValue(value: Value): string {
    return value.tensor ? this.ofTensor(value.tensor) : this.idOf(value);
  }

  private ofTensor(tensor: Tensor): string {
    if (tensor.byteLength > COMPARED_BYTES) return this.idOf(tensor);
    return `${tensor.type}[${tensor.dims.join()}]${Buffer.from(tensor.bytes()).toString('base64')}`;
  }

  private ofAttribute(attribute: Attribute): string {
    switch (attribute.kind) {
      case 'tensor':
        return this.ofTensor(attribute.value);
      case 'int':
      case 'ints':
      case 'float':
      case 'floats':
        return String(attribute.value);
      case 'string':
      case 'strings':
        return JSON.stringify(attribute.value);
      default:
        return this.idOf(attribute);
    }
  }

  private idOf(item: object): string {
    if (!this.ids.has(item)) this.ids.set(item, `#${this.ids.size}`);
    return this.ids.get(item)!;
  }
}
