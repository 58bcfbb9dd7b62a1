import type { JSX } from 'preact';
import { Icon } from '../../controls/icon';
import type { Explorer } from '../explorer';
import type { Figure } from '../model/scene';
import type { Group } from '../model/units';
import type { Actions } from './actions';
import { useUpdates } from './hooks';

interface Crumb {
  label: string;
  go: () => void;
}

/** The frames round the current figure while it is in sight, and otherwise those that the view is within. */
function framesAround(current: Figure | undefined, { drawing, viewport }: Explorer): Figure[] {
  const isInSight = drawing?.figures.within(viewport.area).some(({ figure }) => figure === current);
  const middle = { ...viewport.camera, width: 0, height: 0 };
  const showsAll = viewport.area.y <= 0 && viewport.area.height >= viewport.bounds.height;
  const frames: Figure[] = [];
  let figure = isInSight || showsAll ? current : drawing?.figures.within(middle).at(-1)?.figure;
  for (; figure; figure = figure.parent) if (figure.isFrame) frames.unshift(figure);
  return frames;
}

/** The way from the main graph through subgraphs and groups. A click closes all that lies further in. */
export function Breadcrumbs({ actions, current }: { actions: Actions; current: Figure | undefined }): JSX.Element {
  const { explorer, choose } = actions;
  useUpdates(explorer.viewport.moved);
  const frames = framesAround(current, explorer);
  const groups = frames.map(({ unit }) => unit).filter((unit): unit is Group => unit.kind === 'group');
  const leaveTo = (depth: number): void => {
    choose(groups[depth] ?? groups.at(-1));
    void explorer.close(groups.slice(depth));
  };
  const crumbs: Crumb[] = [
    ...(explorer.drawing?.scene.data.trail ?? []).map(({ graph, label }) => ({
      label,
      go: () => (graph === explorer.settings.graph ? leaveTo(0) : void explorer.enter(graph)),
    })),
    ...frames.map(({ card }, depth) => ({ label: card.title, go: () => leaveTo(depth + 1) })),
  ];
  return (
    <nav class="graph-trail" aria-label="Graph path">
      {crumbs.map(({ label, go }, index) => (
        <>
          {index > 0 && <Icon name="chevron-right" />}
          <button type="button" title={label} aria-current={index === crumbs.length - 1} onClick={go}>
            {label}
          </button>
        </>
      ))}
    </nav>
  );
}
