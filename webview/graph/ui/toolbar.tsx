import type { ComponentChildren, JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { GraphId, GraphLink } from '../../../src/protocol/graph';
import { Icon } from '../../controls/icon';
import { ToolButton } from '../../controls/tool-button';
import { fitsInPng } from '../draw/export';
import type { Explorer } from '../explorer';
import type { Direction } from '../model/graph-data';
import type { Unit } from '../model/groups';
import type { GraphPicture } from '../props';
import './popup.css';

interface ToolbarProps {
  explorer: Explorer;
  current: Unit | undefined;
  tracing: Direction | undefined;
  onTrace: (direction: Direction | undefined) => void;
  onExport: ((format: GraphPicture['format']) => void) | undefined;
  /** The search box. */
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
      <Breadcrumbs trail={drawing?.scene.data.trail ?? []} onEnter={(graph) => void explorer.enter(graph)} />
      {children}
      <div class="graph-tools" role="group" aria-label="Graph tools">
        {traceButton('inputs', 'arrow-circle-up')}
        {traceButton('outputs', 'arrow-circle-down')}
        <hr />
        {(hasGroups || !grouped) && (
          <>
            <ToolButton
              icon="list-tree"
              label="Group by name"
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
          label="Raw graph: show Q, DQ and Constant nodes"
          pressed={raw}
          onClick={() => void explorer.setOptions({ raw: !raw }, current)}
        />
        {onExport && <ExportMenu isWhole={!drawing || fitsInPng(drawing.bounds)} onExport={onExport} />}
      </div>
    </div>
  );
}

function Breadcrumbs({ trail, onEnter }: { trail: GraphLink[]; onEnter: (graph: GraphId) => void }): JSX.Element {
  return (
    <nav class="graph-trail" aria-label="Graph path">
      {trail.map(({ graph, label }, index) => (
        <>
          {index > 0 && <Icon name="chevron-right" />}
          <button type="button" title={label} aria-current={index === trail.length - 1} onClick={() => onEnter(graph)}>
            {label}
          </button>
        </>
      ))}
    </nav>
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
