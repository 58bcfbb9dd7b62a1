import type { Node } from '../../ir/node';
import type { Layer } from './layers';
import type { Survey } from './survey';

/**
 * The products that score a vocabulary or classes: no layer comes after them, and they are as wide as an embedding
 * table is long, or are named as heads are. The last layer of an encoder is none of that.
 */
export function findHeads(survey: Survey): Set<Node> {
  const layers = [...survey.layers.values()];
  const widthOf = ({ weights: [weight] }: Layer): number | undefined => weight?.tensor.dims[weight.axis];
  const tables = layers.filter(({ kind }) => kind === 'embedding').map(({ weights }) => weights[0]?.tensor.dims ?? []);
  // A table of positions can be as long as the hidden size, which is the width of the tables.
  const vocabularies = new Set(tables.flatMap(([length = 0, width = 0]) => (length > width ? [length] : [])));
  const producers = (nodes: readonly Node[]): Node[] =>
    nodes.flatMap(({ inputs }) => inputs.flatMap((input) => input?.producer ?? []));
  const body = survey.upstreamOf(producers(layers.map(({ node }) => node)));
  const outputs = survey.model.graph.allGraphs().flatMap((graph) => graph.outputs);
  const beforeLogits = survey.upstreamOf(
    outputs.flatMap(({ name, producer }) => (/logits/i.test(name) ? (producer ?? []) : [])),
  );
  const isHead = (layer: Layer): boolean =>
    vocabularies.has(widthOf(layer) ?? 0) ||
    beforeLogits.has(layer.node) ||
    /lm_head/i.test(`${layer.node.name} ${layer.weights[0]?.source.name}`);
  return new Set(
    layers
      .filter((layer) => layer.kind === 'product' && !body.has(layer.node) && isHead(layer))
      .map(({ node }) => node),
  );
}
