import { useMemo } from 'preact/hooks';
import type { SearchHit } from '../../../src/protocol/graph';
import { heatByFigure, litBoxes, markersByFigure, type Emphasis } from '../model/emphasis';
import { trace, type Direction } from '../model/graph-data';
import type { Scene } from '../model/scene';
import { boxesOf, type Group, type Unit } from '../model/units';
import type { GraphPaneProps } from '../props';

interface Interests extends Pick<GraphPaneProps, 'selection' | 'markers' | 'heat'> {
  /** Takes the place of the selection as the current unit. */
  group: Group | undefined;
  tracing: Direction | undefined;
  /** The entries of the legend that are pressed. */
  labels: ReadonlySet<string>;
  hits: readonly SearchHit[];
}

/** Works out each overlay only when what it depends on has changed. */
export function useEmphasis(scene: Scene | undefined, interests: Interests): Emphasis & { unit: Unit | undefined } {
  const { selection, markers, heat, group, tracing, labels, hits } = interests;
  const data = scene?.data;
  const selected = useMemo(() => selection && data?.boxOf({ item: selection }), [data, selection]);
  const unit: Unit | undefined = scene?.figureOf(group) ? group : selected;
  const traced = useMemo(() => tracing && unit && trace(boxesOf(unit), tracing), [tracing, unit]);
  const lit = useMemo(() => data && litBoxes(data, labels, traced), [data, labels, traced]);
  const marked = useMemo(() => (scene && markers ? markersByFigure(scene, markers) : new Map()), [scene, markers]);
  const heated = useMemo(() => scene && heat && heatByFigure(scene, heat), [scene, heat]);
  const matches = useMemo(() => new Set(hits.flatMap((hit) => scene?.figureOf(data?.boxOf(hit)) ?? [])), [scene, hits]);
  return useMemo(
    () => ({
      selection,
      unit,
      current: scene?.figureOf(unit),
      lit,
      markers: marked,
      heat: heated,
      heatWhole: heat?.whole,
      matches,
    }),
    [scene, selection, unit, lit, marked, heated, matches],
  );
}
