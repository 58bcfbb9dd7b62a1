/** From the nodes that a user points at to the names that a job's options take. A wrong name would fail the job. */
import type { LayerTarget } from '../../protocol/loop';
import type { ReportView } from '../../protocol/report';

/** A node that a job adds is named after the layer, or the layer's output, that it serves, and then its operator. */
const ADDED = /^(.+?)(?:_output_\d+\w*)?_[A-Z][A-Za-z]*(?:_\d+)?$/s;
const CONVERSION = /_(?:(?:Dynamic)?QuantizeLinear|DequantizeLinear|Cast)(?:_\d+)?$/;

export interface NameSources {
  /** The layers of the run that wrote the model, if they are known. */
  layers?: readonly string[];
  /** Of the model with its original. It also knows what other tools have renamed. */
  comparison?: ReportView;
}

export function layersOf({ nodes, originalNodes }: LayerTarget, { layers, comparison }: NameSources): string[] {
  const matched = originalNodes ?? (comparison && originalsIn(comparison, nodes)) ?? [];
  if (!layers) return [...new Set(matched.length > 0 ? matched : nodes.filter((name) => !CONVERSION.test(name)))];
  const known = new Set(layers);
  // The Q node at the start of a group belongs to the layer before the group, so added nodes count only on their own.
  const attempts = [originalNodes ?? [], nodes, matched, nodes.map((name) => ADDED.exec(name)?.[1] ?? name)];
  return [...new Set(attempts.map((names) => names.filter((name) => known.has(name))).find(({ length }) => length))];
}

function originalsIn({ sections }: ReportView, nodes: readonly string[]): string[] {
  const wanted = new Set(nodes);
  return sections
    .flatMap((section) => (section.kind === 'table' ? section.rows : []))
    .flatMap((row) => (row.nodes?.some((name) => wanted.has(name)) && row.originalNodes) || []);
}
