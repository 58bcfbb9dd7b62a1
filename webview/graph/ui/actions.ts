import type { GraphItem } from '../../../src/protocol/graph';
import type { Rect } from '../../layout/types';
import type { Explorer } from '../explorer';
import type { Hit } from '../model/drawing';
import type { Quantized } from '../model/graph-data';
import type { Unit } from '../model/units';

/** What the pointer and the keyboard can ask of the pane. Rectangles are in the coordinates of the window. */
export interface Actions {
  explorer: Explorer;
  /** Makes a box or a group the current one. A box is selected too, and a group ends the selection. */
  choose: (unit: Unit | undefined) => void;
  select: (item: GraphItem) => void;
  hover: (target?: { quantized: Quantized; anchor: Rect }) => void;
  /** What VS Code needs to fill the context menu of a unit, or of the background. */
  menuContext: (unit: Unit | undefined) => object;
}

/** The weight that is hit, or the value on the edge. An edge without a badge may carry quantized numbers too. */
export function quantizedAt(hit: Hit | undefined): Quantized | undefined {
  if (hit?.kind === 'caption') return hit.net.edges[0];
  return hit?.kind === 'row' && hit.figure.unit.kind === 'box' ? hit.figure.unit.weights[hit.row] : undefined;
}

export function activate(hit: Hit | undefined, { explorer, choose, select }: Actions): void {
  if (!hit) return choose(undefined);
  if ('net' in hit) return select({ kind: 'value', id: hit.net.edges[0].value });
  const { unit } = hit.figure;
  if (hit.kind === 'repeat' && unit.kind === 'group') {
    choose(unit);
    return void explorer.showRepeat(unit, unit.repeats[hit.repeat] ?? unit);
  }
  const weight = quantizedAt(hit);
  if (weight) return select({ kind: 'value', id: weight.value });
  const body = hit.kind === 'row' && unit.kind === 'box' ? unit.bodies[hit.row - unit.weights.length] : undefined;
  if (body) return void explorer.enter(body.graph);
  choose(unit);
  if (unit.kind === 'group') void explorer.toggle(unit);
}
