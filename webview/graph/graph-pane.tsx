import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { MAIN_GRAPH, type GraphView } from '../../src/protocol/graph';
import type { GraphPaneProps } from './props';

export function GraphPane({ source, onSelect }: GraphPaneProps): JSX.Element {
  const [view, setView] = useState<GraphView>();
  useEffect(() => void source.view({ graph: MAIN_GRAPH, raw: false }).then(setView), [source]);
  return (
    <div class="graph-pane" style={{ height: '100%', overflow: 'auto' }}>
      {view?.boxes.id.slice(0, 500).map((id, box) => (
        <button key={id} onClick={() => onSelect({ kind: 'node', id })}>
          {view.boxes.name[box]}
        </button>
      ))}
    </div>
  );
}
