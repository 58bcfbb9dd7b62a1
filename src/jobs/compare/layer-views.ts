/** The layers of a comparison as a table, a plot and heat maps. */
import { SQNR } from '../../measure/grades';
import type { LayerComparison } from '../../protocol/comparison';
import { formatList, formatNumber, plural } from '../../protocol/format';
import type { ChartPoint, HeatMap, PointChart, Referent, TableRow, TableSection } from '../../protocol/report';
import { formatDecibels } from '../../report/fidelity-view';

/** In dB. Above this, a difference is the rounding of float32. */
const ROUNDING = 100;
/**
 * Heat is a layer's noise as a share of the worst layer's, so that only the few that matter stand out. The worst is
 * at full heat only if it is below `hot` dB, and a share under `least` shows none.
 */
const HEAT = { hot: 28, least: 0.02 };

const MEASURES = [
  { title: 'Error added', key: 'ownSqnr' },
  { title: 'Error built up', key: 'accumulatedSqnr' },
] as const;

export function worstLayerSentence([worst]: readonly LayerComparison[]): string | undefined {
  if (!worst) return undefined;
  return worst.ownSqnr >= ROUNDING
    ? 'No layer adds more than rounding error.'
    : `The layer that adds the most error is "${worst.name}" (${formatDecibels(worst.ownSqnr)}).`;
}

function referentOf({ otherNodes, name }: LayerComparison): Referent {
  return { nodes: otherNodes, originalNodes: [name] };
}

export function layersSection(layers: readonly LayerComparison[], samples: number): TableSection {
  return {
    kind: 'table',
    title: 'Layers',
    note:
      `SQNR on ${plural(samples, 'sample')}; lower is worse. Own: the layer alone, given the reference's inputs. ` +
      'Built up: at its output when the whole model runs.',
    columns: [
      ...['Layer', 'Operator', 'Precision'].map((label) => ({ label })),
      ...['Own', 'Built up', 'Weights', 'Clipped', 'Depth'].map((label) => ({ label, numeric: true })),
    ],
    rows: layers.map(rowOf),
    terminalRows: 10,
  };
}

function rowOf(layer: LayerComparison): TableRow {
  const { name, op, precision, ownSqnr, accumulatedSqnr, weightSqnr, clippedShare, depth, histogram } = layer;
  const { good, broken } = SQNR;
  const facts: [string, string][] = [
    ['In the reference', formatList(layer.nodes)],
    ['In the compared model', formatList(layer.otherNodes, 3)],
  ];
  if (layer.rescaled) facts.push(['Rescaled', 'By channel, and undone by the next weights. That counts as no error.']);
  return {
    ...referentOf(layer),
    cells: [
      name,
      op,
      precision,
      ...[ownSqnr, accumulatedSqnr, weightSqnr].map((sqnr) => (sqnr === undefined ? '' : formatDecibels(sqnr))),
      clippedShare === undefined ? '' : `${formatNumber(Number((100 * clippedShare).toFixed(3)), 2)}%`,
      String(depth),
    ],
    sortKeys: [name, op, precision, ownSqnr, accumulatedSqnr, weightSqnr ?? null, clippedShare ?? null, depth],
    tone: ownSqnr < broken ? 'bad' : ownSqnr < good ? 'warning' : undefined,
    detail: {
      facts,
      chart: histogram && {
        kind: 'histogram',
        title: 'Output values',
        min: histogram.min,
        max: histogram.max,
        series: [
          { label: 'Reference', counts: histogram.reference },
          { label: 'Compared model', counts: histogram.other },
        ],
      },
    },
  };
}

/** Plots the worst layer at each depth. Layers without error are left out, or they would stretch the axis. */
export function depthChart(layers: readonly LayerComparison[]): PointChart {
  const series = MEASURES.map(({ title, key }) => {
    const bestFirst = layers.filter((layer) => layer[key] < ROUNDING).sort((a, b) => b[key] - a[key]);
    const points = [...new Map(bestFirst.map((layer) => [layer.depth, layer])).values()].map((layer): ChartPoint => ({
      ...referentOf(layer),
      x: layer.depth,
      y: layer[key],
      label: `${layer.name}: ${formatDecibels(layer[key])}`,
      mark: key === 'ownSqnr' && layer === layers[0] ? 'notable' : undefined,
    }));
    return { label: title, points: points.sort((a, b) => a.x - b.x) };
  });
  return {
    kind: 'line',
    title: 'Error by depth',
    note: 'The worst layer at each depth; the higher the line, the larger the error. Layers without error are left out.',
    x: { label: 'Depth' },
    y: { label: 'SQNR (dB)', reversed: true },
    series,
  };
}

export function heatMaps(layers: readonly LayerComparison[], reference: string, other: string): HeatMap[] {
  const graphs = [
    { model: other, names: 'otherNodes' },
    { model: reference, names: 'nodes' },
  ] as const;
  return graphs.flatMap(({ model, names }) =>
    MEASURES.map(({ title, key }) => {
      // A node that several layers share shows the worst of them.
      const bestFirst = layers.toSorted((a, b) => b[key] - a[key]);
      const hottest = Math.max(0, Math.min(HEAT.hot, bestFirst.at(-1)?.[key] ?? 0));
      const figures = new Map(bestFirst.flatMap((layer) => layer[names].map((name) => [name, layer[key]] as const)));
      const shares = key === 'ownSqnr' ? errorShares(layers, names) : undefined;
      const nodes = [...figures].map(([name, sqnr]) => ({
        name,
        level: heatOf(sqnr - hottest),
        text: formatDecibels(sqnr),
        share: shares?.get(name),
      }));
      return { model, title, whole: shares && 'error', nodes };
    }),
  );
}

/** Each layer's own noise as a share of all layers', on its main node. Undefined where all is rounding. */
function errorShares(
  layers: readonly LayerComparison[],
  names: 'nodes' | 'otherNodes',
): Map<string, number> | undefined {
  const noisy = layers.filter(({ ownSqnr }) => ownSqnr < ROUNDING);
  const noiseOf = ({ ownSqnr }: LayerComparison): number => 10 ** (-Math.max(0, ownSqnr) / 10);
  const total = noisy.reduce((sum, layer) => sum + noiseOf(layer), 0);
  const shares = new Map<string, number>();
  for (const layer of noisy) {
    const main = layer[names].includes(layer.name) ? layer.name : layer[names][0];
    if (main !== undefined) shares.set(main, (shares.get(main) ?? 0) + noiseOf(layer) / total);
  }
  return noisy.length > 0 ? shares : undefined;
}

function heatOf(decibelsBelowWorst: number): number {
  const share = Math.min(1, 10 ** (-decibelsBelowWorst / 10));
  return share >= HEAT.least ? share : 0;
}
