import type { ComponentChildren, JSX } from 'preact';
import { useState } from 'preact/hooks';
import { ToolButton } from '../../controls/tool-button';
import { fitsInPng } from '../draw/export';
import type { Explorer } from '../explorer';
import type { Direction } from '../model/graph-data';
import type { Unit } from '../model/units';
import type { GraphPicture } from '../props';
import './popup.css';

interface ToolbarProps {
  explorer: Explorer;
  current: Unit | undefined;
  tracing: Direction | undefined;
  onTrace: (direction: Direction | undefined) => void;
  onExport: ((format: GraphPicture['format']) => void) | undefined;
  /** The breadcrumbs and the search box. */
  children: ComponentChildren;
}

export function Toolbar({ explorer, current, tracing, onTrace, onExport, children }: ToolbarProps): JSX.Element {
  const { drawing } = explorer;
  const { raw, grouped } = explorer.settings;
  const hasGroups = drawing?.scene.tree.hasGroups;
  const traceButton = (direction: Direction, icon: string): JSX.Element => (
    <ToolButton
      icon={icon}
      label={`Trace ${direction} of the selection`}
      pressed={tracing === direction}
      disabled={!current && tracing !== direction}
      onClick={() => onTrace(tracing === direction ? undefined : direction)}
    />
  );
  return (
    <div class="graph-toolbar">
      {children}
      <div class="graph-tools" role="group" aria-label="Graph tools">
        {traceButton('inputs', 'arrow-circle-up')}
        {traceButton('outputs', 'arrow-circle-down')}
        <hr />
        {(hasGroups || !grouped) && (
          <>
            <ToolButton
              icon="list-tree"
              label="Group nodes"
              pressed={grouped}
              onClick={() => void explorer.setOptions({ grouped: !grouped }, current)}
            />
            <ToolButton
              icon="expand-all"
              label="Open all groups"
              disabled={!hasGroups}
              onClick={() => void explorer.setAllOpen(true, current)}
            />
            <ToolButton
              icon="collapse-all"
              label="Close all groups"
              disabled={!hasGroups}
              onClick={() => void explorer.setAllOpen(false, current)}
            />
            <hr />
          </>
        )}
        <ToolButton
          text="Raw"
          label="Raw graph: show Q, DQ, constants and size arithmetic"
          pressed={raw}
          onClick={() => void explorer.setOptions({ raw: !raw }, current)}
        />
        {onExport && <ExportMenu isWhole={!drawing || fitsInPng(drawing.bounds)} onExport={onExport} />}
      </div>
    </div>
  );
}

function ExportMenu(props: { isWhole: boolean; onExport: (format: GraphPicture['format']) => void }): JSX.Element {
  const [isOpen, setOpen] = useState(false);
  const choice = (format: GraphPicture['format'], label: string): JSX.Element => (
    <button
      type="button"
      onClick={() => {
        setOpen(false);
        props.onExport(format);
      }}
    >
      {label}
    </button>
  );
  return (
    <div
      class="graph-export"
      onKeyDown={({ key }) => key === 'Escape' && setOpen(false)}
      onFocusOut={({ currentTarget, relatedTarget }) =>
        setOpen(isOpen && relatedTarget instanceof Node && currentTarget.contains(relatedTarget))
      }
    >
      <ToolButton icon="desktop-download" label="Export" expanded={isOpen} onClick={() => setOpen(!isOpen)} />
      {isOpen && (
        <div class="graph-popup">
          {choice('svg', 'Export as SVG')}
          {choice('png', props.isWhole ? 'Export as PNG' : 'Export the part in sight as PNG')}
        </div>
      )}
    </div>
  );
}
