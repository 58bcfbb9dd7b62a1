import type { JSX } from 'preact';
import { useEffect, useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { GraphMenuContext } from '../../src/protocol/editor-page';
import type { GraphPlace, SearchHit } from '../../src/protocol/graph';
import { Notice, ProgressBar } from '../controls/plain';
import { LayoutClient } from '../layout/layout-client';
import { canvasRuler } from './draw/canvas-painter';
import { toPng, toSvg } from './draw/export';
import { Explorer } from './explorer';
import './graph.css';
import { sharesOf } from './model/colours';
import { hottestOf } from './model/emphasis';
import type { Direction } from './model/graph-data';
import { selectionOf } from './model/selection';
import type { Group } from './model/units';
import type { GraphPaneProps, GraphPicture } from './props';
import type { Actions } from './ui/actions';
import { Breadcrumbs } from './ui/breadcrumbs';
import { Legend, ZoomControls } from './ui/footer';
import { useTheme, useUpdates, useWhenSettled } from './ui/hooks';
import { Minimap } from './ui/minimap';
import { SearchBox } from './ui/search-box';
import { Surface } from './ui/surface';
import { Toolbar } from './ui/toolbar';
import { useEmphasis } from './ui/use-emphasis';

const SAVE_PAUSE = 100;

export function GraphPane(props: GraphPaneProps): JSX.Element {
  const { source, selection, reveal, onSelect, onExport } = props;
  const pane = useRef<HTMLDivElement>(null);
  const searchInput = useRef<HTMLInputElement>(null);
  const explorer = useExplorer(props);
  const theme = useTheme(pane);
  const { drawing, viewport } = explorer;
  const data = drawing?.scene.data;
  const fail = (error: unknown): void => explorer.fail(error);

  const [group, setGroup] = useState<Group>();
  const [tracing, setTracing] = useState<Direction>();
  const [hits, setHits] = useState<readonly SearchHit[]>([]);
  const [chosen, setChosen] = useState<ReadonlySet<string>>(new Set());
  const shares = useMemo(() => (data ? sharesOf(data.boxes, data.colouring) : []), [data]);
  const labels = useMemo(
    () => new Set(shares.map(({ label }) => label).filter((label) => chosen.has(label))),
    [shares, chosen],
  );
  const emphasis = useEmphasis(drawing?.scene, { ...props, group, tracing, labels, hits });
  const subject = useMemo(() => drawing && theme && { drawing, theme, emphasis }, [drawing, theme, emphasis]);
  useLayoutEffect(() => selection && setGroup(undefined), [selection]);

  const { unit: chosenUnit } = emphasis;
  useLayoutEffect(
    () => props.onChoose?.({ item: selection, ...selectionOf(chosenUnit, tracing) }),
    [selection, chosenUnit, tracing],
  );

  const currentMarkers = emphasis.current?.unit.kind === 'box' ? emphasis.markers.get(emphasis.current) : undefined;
  useLayoutEffect(() => props.onCurrentMarkers?.(currentMarkers ?? []), [currentMarkers]);

  const goTo = (place: GraphPlace): void => {
    onSelect(place.item);
    void explorer.reveal(place);
  };
  const hottest = useMemo(() => hottestOf(props.heat?.nodes.values() ?? []), [props.heat]);
  // Only when heat appears: turning to another measure leaves the view where it is.
  useLayoutEffect(() => {
    let wanted = true;
    const found =
      hottest && (hottest.level || hottest.share) ? source.locate({ kind: 'name', name: hottest.name }) : undefined;
    found?.then((place) => wanted && place && void explorer.reveal(place), fail);
    return () => (wanted = false);
  }, [hottest === undefined]);
  useLayoutEffect(() => {
    let wanted = true;
    if (reveal) source.locate(reveal).then((place) => wanted && place && goTo(place), fail);
    return () => (wanted = false);
  }, [reveal]);

  const actions: Actions = {
    explorer,
    choose(unit) {
      setGroup(unit?.kind === 'group' ? unit : undefined);
      if (unit?.kind !== 'group') onSelect(unit?.item);
      else if (selection) onSelect(undefined);
      if (!unit) setTracing(undefined);
    },
    select: onSelect,
    hover: (target) =>
      props.onHover?.(
        target && { value: target.quantized.value, quantizer: target.quantized.quantizer, anchor: target.anchor },
      ),
    menuContext(unit) {
      const group = unit?.kind === 'group' ? unit.prefix || undefined : undefined;
      const context: GraphMenuContext = { model: props.model ?? '', group, ...selectionOf(unit, tracing) };
      const webviewSection = context.nodes.length > 0 ? 'graphNodes' : 'graph';
      return { ...context, webviewSection, preventDefaultContextMenuItems: true };
    },
  };

  const exportPicture = async (format: GraphPicture['format']): Promise<void> => {
    if (!subject) return;
    const bytes = format === 'svg' ? new TextEncoder().encode(toSvg(subject)) : await toPng(subject, viewport.area);
    onExport?.({ format, bytes });
  };
  const startSearch = (event: KeyboardEvent): void => {
    const isFind = event.key === 'f' && (event.ctrlKey || event.metaKey) && !event.shiftKey && !event.altKey;
    if (!isFind && (event.key !== '/' || event.target === searchInput.current)) return;
    event.preventDefault();
    event.stopPropagation();
    searchInput.current?.select();
  };

  return (
    <div ref={pane} class="graph-pane" onKeyDown={startSearch}>
      <Toolbar
        explorer={explorer}
        current={emphasis.current?.unit}
        tracing={tracing}
        onTrace={setTracing}
        onExport={onExport && ((format) => void exportPicture(format).catch(fail))}
      >
        <Breadcrumbs actions={actions} current={emphasis.current} />
        <SearchBox
          input={searchInput}
          source={source}
          onHits={setHits}
          onPick={goTo}
          onLeave={() => pane.current?.querySelector<HTMLElement>('.graph-surface')?.focus()}
          onError={fail}
        />
      </Toolbar>
      <div class="graph-body">
        <Surface subject={subject} actions={actions} />
        <div class="graph-side">{subject && <Minimap subject={subject} viewport={viewport} />}</div>
        <div class="graph-status">
          {explorer.isBusy && <ProgressBar label="Drawing the graph" />}
          {explorer.error && <Notice tone="bad">{explorer.error}</Notice>}
          {data?.boxes.length === 0 && <p>This graph has no nodes.</p>}
        </div>
      </div>
      <div class="graph-footer">
        <Legend
          colouring={data?.colouring}
          shares={shares}
          chosen={labels}
          onChange={setChosen}
          heatTitle={props.heat?.title}
          onClearHeat={props.onClearHeat}
        />
        <ZoomControls viewport={viewport} />
      </div>
    </div>
  );
}

function useExplorer({ source, workerUrl, initialState, onStateChange, onDrawn }: GraphPaneProps): Explorer {
  const [explorer] = useState(() => {
    const ruler = canvasRuler(getComputedStyle(document.body).fontFamily);
    return new Explorer(source, initialState, new LayoutClient(workerUrl), ruler);
  });
  useUpdates(explorer.changed);
  useLayoutEffect(() => void explorer.load(source), [source]);
  useLayoutEffect(() => () => explorer.dispose(), []);
  useEffect(() => (explorer.isBusy ? undefined : onDrawn?.()), [explorer.isBusy, explorer.drawing]);
  // Every change of drawing also moves the viewport.
  useWhenSettled(explorer.viewport.moved, SAVE_PAUSE, () => onStateChange?.(explorer.state()));
  return explorer;
}
