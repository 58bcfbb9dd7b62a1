/** Where the graph's items stand in the text, and the other way round. */
import type { GraphItem } from '../../protocol/graph';
import type { TextPosition, TextRange } from '../../protocol/text-view';
import type { OpenModel } from '../open-model';

export function rangeOfItem(model: OpenModel, { kind, id }: GraphItem): TextRange | undefined {
  const { text } = model;
  if (kind === 'node') return text.rangeOfNode(model.node(id));
  const value = model.value(id);
  // An undefined name is located at the nodes that read it.
  return text.rangeOfValue(value) ?? text.references({ kind: 'value', value })[0];
}

/** Every word of a node stands for the node, since an input such as a zero point may be shared by hundreds. */
export function itemAt({ text, graphs: { ids } }: OpenModel, position: TextPosition): GraphItem | undefined {
  const target = text.at(position)?.target;
  if (target?.kind === 'value') return { kind: 'value', id: ids.values.idOf(target.value) };
  const node = target && 'node' in target ? target.node : text.nodeAtLine(position.line);
  return node && { kind: 'node', id: ids.nodes.idOf(node) };
}
