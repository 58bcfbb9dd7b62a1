import type { JSX } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { GraphItem, GraphSource, LocateRequest } from '../../src/protocol/graph';
import type { HeatMap } from '../../src/protocol/report';
import { GraphPane } from '../graph/graph-pane';
import type { GraphHover, HeatOverlay, Marker } from '../graph/props';
import { useAnswer } from '../host/use-answer';
import { DetailsPanel } from './details-panel';
import { host, query, queryView } from './editor-host';
import { ErrorPage } from './error-page';
import { ExplanationHover, hover } from './explanation-hover';
import { FileBanner } from './file-banner';
import { Inspector } from './inspector';
import { markersOf, problemsOf } from './problems/markers';
import { ProblemsPanel, problemsTitle } from './problems/problems-panel';
import { SummaryPanel } from './summary-panel';
import './editor-page.css';

const WORKER_URL = URL.createObjectURL(
  new Blob([document.getElementById('layout-worker')?.textContent ?? ''], { type: 'text/javascript' }),
);

type PanelId = 'summary' | 'details' | 'problems';

export function EditorPage(): JSX.Element {
  const [reading, setReading] = useState(0);
  /** The last reading that was drawn. The server answers one query at a time, so the rest waits for the graph. */
  const [drawn, setDrawn] = useState<number>();
  const [selection, setSelection] = useState<GraphItem>();
  const [currentMarkers, setCurrentMarkers] = useState<readonly Marker[]>([]);
  const [reveal, setReveal] = useState<LocateRequest>();
  const [panel, setPanel] = useState<PanelId>('summary');
  const [heat, setHeat] = useState<HeatOverlay>();
  const ready = useAnswer(() => host.request('editor/ready'), []);
  const opened = useAnswer(() => query('open'), [reading]);
  const summary = useAnswer(async () => (drawn === undefined ? undefined : query('summary')), [drawn]);
  const checked = useAnswer(async () => (drawn === reading ? query('problems') : undefined), [drawn, reading]);
  const markers = useMemo(() => markersOf(checked.value), [checked.value]);
  const explainHover = useGraphHover();

  const source = useMemo<GraphSource>(
    () => ({
      view: queryView,
      search: (request) => query('search', request),
      locate: (request) => query('locate', request),
    }),
    [reading],
  );
  /** While the user works through the list of problems, that list stays in front. */
  const keepsPanel = useRef<GraphItem>();
  const select = (item: GraphItem | undefined): void => {
    setSelection(item);
    const kept = keepsPanel.current;
    keepsPanel.current = undefined;
    if (!kept || kept.kind !== item?.kind || kept.id !== item.id) setPanel(item ? 'details' : 'summary');
  };
  const goTo = (item: GraphItem): void => {
    select(item);
    setReveal({ ...item });
  };
  const goToProblem = (item: GraphItem): void => {
    keepsPanel.current = item;
    setReveal({ ...item });
  };
  const goToNamed = (names: readonly string[]): void => void locateFirst(names).then((item) => item && goTo(item));

  useLayoutEffect(
    () =>
      host.listen((event) => {
        if (event.type === 'firstView') return;
        if (event.type === 'reveal') return goToNamed(event.nodes);
        if (event.type === 'revealItem') return goTo(event.item);
        if (event.type === 'heat') return setHeat(event.heat && overlayOf(event.heat));
        if (event.fileChanged) select(undefined);
        setReveal(undefined);
        setReading((count) => count + 1);
      }),
    [],
  );

  if (opened.error) return <ErrorPage message={opened.error} onRetry={() => void host.request('editor/reload')} />;
  const problems = problemsOf(checked.value, selection, currentMarkers);
  return (
    <div class="editor-page">
      <FileBanner problems={opened.value?.problems ?? []} />
      <div class="editor-body">
        <main class="editor-graph">
          <GraphPane
            source={source}
            workerUrl={WORKER_URL}
            model={ready.value?.model}
            selection={selection}
            onSelect={select}
            onChoose={(chosen) => void host.request('editor/selected', chosen)}
            reveal={reveal}
            onHover={explainHover}
            onDrawn={() => setDrawn(reading)}
            markers={markers}
            onCurrentMarkers={setCurrentMarkers}
            heat={heat}
            onClearHeat={() => void host.request('editor/clearHeat')}
            initialState={host.state.graph}
            onStateChange={(graph) => host.save({ graph })}
            onExport={(picture) => void host.request('editor/savePicture', picture)}
          />
        </main>
        <Inspector
          current={panel}
          onChange={setPanel}
          tabs={[
            { id: 'summary', title: 'Summary', content: <SummaryPanel answer={summary} onShow={goToNamed} /> },
            {
              id: 'details',
              title: 'Details',
              content: <DetailsPanel reading={reading} item={selection} problems={problems} onShow={goTo} />,
            },
            {
              id: 'problems',
              title: problemsTitle(checked.value),
              content: <ProblemsPanel answer={checked} onShow={goToProblem} />,
            },
          ]}
        />
      </div>
      <ExplanationHover />
    </div>
  );
}

function overlayOf({ title, whole, nodes }: HeatMap): HeatOverlay {
  return { title, whole, nodes: new Map(nodes.map((node) => [node.name, node])) };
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
