import type { CheckResult, Diagnostic } from '../../../src/protocol/diagnostics';
import type { GraphItem } from '../../../src/protocol/graph';
import type { Marker } from '../../graph/props';

/** What a finding leads to. One about the file as a whole leads nowhere. */
export function itemOf({ node, value }: Diagnostic): GraphItem | undefined {
  return node ? { kind: 'node', id: node.id } : value && { kind: 'value', id: value.id };
}

export function markersOf(result: CheckResult | undefined): Marker[] {
  return (result?.diagnostics ?? []).flatMap((found) => {
    const item = itemOf(found);
    return item ? { item, severity: found.severity, message: found.message } : [];
  });
}

/** The findings about an item. A node also has those that its box is marked with, such as its weight's. */
export function problemsOf(
  result: CheckResult | undefined,
  item: GraphItem | undefined,
  markers: readonly Marker[],
): Diagnostic[] {
  if (!result || !item) return [];
  const items = item.kind === 'node' ? [item, ...markers.map((marker) => marker.item)] : [item];
  return result.diagnostics.filter(
    (found) => found[item.kind]?.id === item.id || items.some((other) => isSame(other, itemOf(found))),
  );
}

function isSame(a: GraphItem, b: GraphItem | undefined): boolean {
  return a.kind === b?.kind && a.id === b.id;
}
