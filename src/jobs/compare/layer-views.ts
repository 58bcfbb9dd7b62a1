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

/** It names the layer that the heat map opens at. */
export function worstLayerSentence(layers: readonly LayerComparison[]): string | undefined {
  const [worst] = layers.toSorted((a, b) => (b.errorShare ?? 0) - (a.errorShare ?? 0));
  if (!worst) return undefined;
  return worst.ownSqnr >= ROUNDING
    ? 'No layer adds more than rounding error.'
    : `The layer that adds the most error${worst.errorShare ? ' to the outputs' : ''} is "${worst.name}" (${formatDecibels(worst.ownSqnr)}).`;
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
      const noises = noisesOf(layers, key);
      const total = noises.reduce((sum, noise) => sum + noise, 0);
      const most = noises.reduce((largest, noise) => Math.max(largest, noise), 0);
      const lowest = layers.reduce((least, layer) => Math.min(least, layer[key]), Infinity);
      const hottest = Math.min(1, powerOf(lowest - HEAT.hot));
      const addsUp = key === 'ownSqnr' && total > 0;
      const nodes = new Map<string, HeatMap['nodes'][number]>();
      // A node that several layers share shows the worst of them.
      const bestFirst = layers
        .map((layer, at) => ({ layer, noise: noises[at] ?? 0 }))
        .sort((a, b) => a.noise - b.noise);
      for (const { layer, noise } of bestFirst) {
        const heat = noise && (hottest * noise) / most;
        const figures = { level: heat >= HEAT.least ? heat : 0, text: formatDecibels(layer[key]) };
        const main = layer[names].includes(layer.name) ? layer.name : layer[names][0];
        for (const name of layer[names]) {
          const known = nodes.get(name)?.share;
          const share = addsUp && name === main ? (known ?? 0) + noise / total : known;
          nodes.set(name, { name, ...figures, share });
        }
      }
      return { model, title, whole: addsUp ? 'error' : undefined, nodes: [...nodes.values()] };
    }),
  );
}

/** What a layer adds counts by how much of it reaches the outputs, where that is known. */
function noisesOf(layers: readonly LayerComparison[], key: (typeof MEASURES)[number]['key']): number[] {
  if (key === 'ownSqnr' && layers.some(({ errorShare }) => errorShare))
    return layers.map(({ errorShare }) => errorShare ?? 0);
  return layers.map((layer) => (layer[key] < ROUNDING ? powerOf(Math.max(0, layer[key])) : 0));
}

function powerOf(sqnr: number): number {
  return 10 ** (-sqnr / 10);
}
