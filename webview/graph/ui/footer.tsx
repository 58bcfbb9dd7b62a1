import type { JSX } from 'preact';
import { formatCount } from '../../../src/protocol/format';
import { ToolButton } from '../../controls/tool-button';
import type { Colouring, Share } from '../model/colours';
import type { Viewport } from '../viewport';
import { useUpdates } from './hooks';
import { ZOOM_STEP } from './keyboard';

interface LegendProps {
  colouring: Colouring | undefined;
  shares: readonly Share[];
  /** When there are any, all others fade. */
  chosen: ReadonlySet<string>;
  onChange: (chosen: ReadonlySet<string>) => void;
  heatTitle: string | undefined;
  onClearHeat: (() => void) | undefined;
}

export function Legend({ colouring, shares, chosen, onChange, heatTitle, onClearHeat }: LegendProps): JSX.Element {
  const toggle = (label: string): void => {
    const next = new Set(chosen);
    if (!next.delete(label)) next.add(label);
    onChange(next);
  };
  const noun = colouring === 'role' ? 'kind' : 'precision';
  return (
    <div class="graph-legend" role="group" aria-label={colouring === 'role' ? 'Kinds of operator' : 'Precisions'}>
      {heatTitle !== undefined && (
        <span class="graph-heat-key">
          {heatTitle}: less <span class="graph-ramp" /> more
          {onClearHeat && <ToolButton icon="close" label={`Colour by ${noun} again`} onClick={onClearHeat} />}
        </span>
      )}
      {shares.map(({ label, colour, count }) => (
        <button
          key={label}
          type="button"
          class="tool-button"
          title={chosen.has(label) ? `Stop filtering by this ${noun}` : `Show only nodes of this ${noun}`}
          aria-pressed={chosen.has(label)}
          onClick={() => toggle(label)}
        >
          {heatTitle === undefined && <span class="graph-swatch" style={{ color: `var(--graph-${colour})` }} />}
          {label} <span class="graph-count">{formatCount(count)}</span>
        </button>
      ))}
    </div>
  );
}

export function ZoomControls({ viewport }: { viewport: Viewport }): JSX.Element {
  useUpdates(viewport.moved);
  const percent = Math.round(viewport.camera.zoom * 100) || '<1';
  return (
    <div class="graph-zoom" role="group" aria-label="Zoom">
      <ToolButton icon="zoom-out" label="Zoom out (−)" onClick={() => viewport.zoomBy(1 / ZOOM_STEP)} />
      <ToolButton text={`${percent}%`} label="Actual size (1)" onClick={() => viewport.moveTo({ zoom: 1 })} />
      <ToolButton icon="zoom-in" label="Zoom in (+)" onClick={() => viewport.zoomBy(ZOOM_STEP)} />
      <ToolButton icon="screen-full" label="Fit to view (0)" onClick={() => viewport.fit()} />
    </div>
  );
}
