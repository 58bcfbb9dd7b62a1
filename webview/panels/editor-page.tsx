import type { JSX } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { GraphItem, GraphSource, LocateRequest } from '../../src/protocol/graph';
import type { HeatMap } from '../../src/protocol/report';
import { Notice, ProgressBar } from '../controls/plain';
import { GraphPane } from '../graph/graph-pane';
import type { GraphHover, HeatOverlay } from '../graph/props';
import { useAnswer } from '../host/use-answer';
import { DetailsPanel } from './details-panel';
import { host, query } from './editor-host';
import { ErrorPage } from './error-page';
import { ExplanationHover, hover } from './explanation-hover';
import { Inspector } from './inspector';
import { SummaryPanel } from './summary-panel';
import './editor-page.css';

const WORKER_URL = `${document.body.dataset.assets}layout-worker.js`;
const SHOWN_PROBLEMS = 3;

type PanelId = 'summary' | 'details';

export function EditorPage(): JSX.Element {
  const [reading, setReading] = useState(0);
  /** The last reading whose graph has arrived. */
  const [graphReading, setGraphReading] = useState<number>();
  const [selection, setSelection] = useState<GraphItem>();
  const [reveal, setReveal] = useState<LocateRequest>();
  const [panel, setPanel] = useState<PanelId>('summary');
  const [heat, setHeat] = useState<HeatOverlay>();
  const ready = useAnswer(() => host.request('editor/ready'), []);
  const opened = useAnswer(() => query('open'), [reading]);
  const explainHover = useGraphHover();

  const source = useMemo<GraphSource>(
    () => ({
      view: (request) => query('view', request).finally(() => setGraphReading(reading)),
      search: (request) => query('search', request),
      locate: (request) => query('locate', request),
    }),
    [reading],
  );
  const select = (item: GraphItem | undefined): void => {
    setSelection(item);
    setPanel(item ? 'details' : 'summary');
  };
  const goTo = (item: GraphItem): void => {
    select(item);
    setReveal({ ...item });
  };
  const goToNamed = (names: readonly string[]): void => void locateFirst(names).then((item) => item && goTo(item));

  useLayoutEffect(() => {
    return host.listen((event) => {
      if (event.type === 'reveal') return goToNamed(event.nodes);
      if (event.type === 'heat') return setHeat(event.heat && overlayOf(event.heat));
      if (event.fileChanged) select(undefined);
      setReveal(undefined);
      setReading((count) => count + 1);
    });
  }, []);

  if (opened.error) return <ErrorPage message={opened.error} onRetry={() => void host.request('editor/reload')} />;
  const problems = opened.value?.problems ?? [];
  return (
    <div class="editor-page">
      {graphReading !== reading && <ProgressBar label="Reading the model" />}
      {problems.length > 0 && (
        <Notice tone="warning">
          {problems.slice(0, SHOWN_PROBLEMS).map((problem) => (
            <p key={problem}>{problem}</p>
          ))}
          {problems.length > SHOWN_PROBLEMS && <p>There are {problems.length - SHOWN_PROBLEMS} more like these.</p>}
        </Notice>
      )}
      <div class="editor-body">
        <main class="editor-graph">
          <GraphPane
            source={source}
            workerUrl={WORKER_URL}
            selection={selection}
            onSelect={select}
            reveal={reveal}
            onHover={explainHover}
            heat={heat}
            onClearHeat={() => void host.request('editor/clearHeat')}
            onChoose={(chosen) => void host.request('editor/selected', chosen)}
            model={ready.value?.model}
            initialState={host.state.graph}
            onStateChange={(graph) => host.save({ graph })}
            onExport={(picture) => void host.request('editor/savePicture', picture)}
          />
        </main>
        <Inspector
          current={panel}
          onChange={setPanel}
          tabs={[
            {
              id: 'summary',
              title: 'Summary',
              // The server answers one query at a time, and the graph comes first.
              content: graphReading !== undefined && <SummaryPanel reading={graphReading} onShow={goToNamed} />,
            },
            {
              id: 'details',
              title: 'Details',
              content: <DetailsPanel reading={reading} item={selection} onShow={goTo} />,
            },
          ]}
        />
      </div>
      <ExplanationHover />
    </div>
  );
}

function overlayOf({ title, nodes }: HeatMap): HeatOverlay {
  return { title, nodes: new Map(nodes.map((node) => [node.name, node])) };
}

async function locateFirst(names: readonly string[]): Promise<GraphItem | undefined> {
  for (const name of names) {
    const place = await query('locate', { kind: 'name', name });
    if (place) return place.item;
  }
  return undefined;
}

function useGraphHover(): (target: GraphHover | undefined) => void {
  const latest = useRef<GraphHover>();
  return (target) => {
    latest.current = target;
    hover.leave();
    if (!target) return;
    const { value, quantizer, anchor } = target;
    void query('explain', { value, quantizer }).then((explanation) => {
      if (explanation && latest.current === target) hover.show({ explanation, anchor });
    });
  };
}
