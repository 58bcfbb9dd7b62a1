import { describePrecision, type Correspondence, type TypedModel } from '../../analysis/diff/structure';
import { computePrecision } from '../../analysis/quantization/compute-precision';
import { firstSample, spread, type Dataset } from '../../data/dataset';
import type { Node } from '../../ir/node';
import { familyOf } from '../../ops/operators';
import type { LayerComparison } from '../../protocol/comparison';
import type { Context } from '../../runtime/context';
import { releaseMemory } from '../../runtime/memory';
import { RuntimeError } from '../../runtime/session';
import { LayerMeter } from './layer-meter';
import { straighten, type Straightened } from './branches';
import { cutIntoLayers, type Layer, type Side } from './layers';
import { matchActivations } from './match';
import { findRescalings, rescalableAxes } from './rescaling';
import { sketchActivations } from './sketches';
import { activationsOf } from './activations';
import { weightSqnr } from './weight-error';
import { weightOf } from './weights';
import { errorShares } from './error-shares';
import { candidatesOf, type Candidate } from './next-step';

/** Models with large activations get fewer samples: each costs more, and fewer give a stable figure. */
const SAMPLES = { fewest: 2, most: 32, elementsInAll: 150e6 };
const SHARE_SAMPLES = { fewest: 4, most: 16 };
/** Above this SQNR, a difference is the rounding of float32. */
const ROUNDING_DB = 100;
const SCALING = new Set(['BatchNormalization', 'Mul', 'Div']);

export interface LayerFindings {
  /** The one that adds the most error comes first. */
  layers: LayerComparison[];
  correspondences: Correspondence[];
  /** For a next step. */
  candidates: Candidate[];
  samples: number;
}

/** Compares two models layer by layer. Their inputs and outputs must have the same names. */
export async function compareLayers(
  models: { reference: TypedModel; other: TypedModel },
  allData: Dataset,
  context: Context,
  samples?: number,
): Promise<LayerFindings> {
  const data = spread(allData, samples ?? SAMPLES.most);
  const reference = await straighten(models.reference, data, context);
  const other = await straighten(models.other, data, context);
  context.progress('Matching layers');
  const layers = await matchLayers(reference, other, data, context);
  const affordable = Math.floor(SAMPLES.elementsInAll / layers.reduce((sum, { elements }) => sum + elements, 1));
  const dataset = spread(data, samples ?? Math.max(SAMPLES.fewest, affordable));

  const setup = { reference, other, layers, axes: rescalableAxes(layers), dataset };
  const meter = new LayerMeter(setup, context);
  const plain = await meter.measure(layers, { stage: 'Measuring layers', gains: new Map() });
  const gains = await findRescalings(meter, plain);
  const touched = new Set(layers.filter((layer) => [layer, ...layer.inputs].some((end) => gains.has(end))));
  const again = await meter.measure([...touched], { stage: 'Measuring rescaled layers', gains });
  const lossy = layers.filter(
    (layer) => (again.get(layer) ?? plain.get(layer)!).own.sqnr(gains.get(layer)) < ROUNDING_DB,
  );
  const forShares = spread(data, Math.max(SHARE_SAMPLES.fewest, Math.min(SHARE_SAMPLES.most, dataset.count)));
  const shares = await errorShares({ ...setup, dataset: forShares }, lossy, gains, context);
  const nameOf = (layer: Layer): string => reference.originals([layer.reference.main])[0]!.label;

  const compared: LayerComparison[] = [];
  for (const layer of layers) {
    context.progress('Comparing weights', compared.length, layers.length);
    const { own, accumulated, histogram, clippedShare } = again.get(layer) ?? plain.get(layer)!;
    compared.push({
      name: nameOf(layer),
      op: layer.reference.main.op,
      nodes: labelsOf(layer.reference, reference),
      otherNodes: labelsOf(layer.other, other),
      depth: layer.depth,
      precision: describePrecision(layer.other.main, other.types),
      ownSqnr: own.sqnr(gains.get(layer)),
      accumulatedSqnr: accumulated.sqnr(gains.get(layer)),
      errorShare: shares && (shares.get(layer) ?? 0),
      weightSqnr: await compareWeights(layer, touched.has(layer), reference, other, context),
      clippedShare,
      rescaled: gains.has(layer),
      histogram: histogram.result(),
    });
    releaseMemory();
  }
  return {
    layers: compared.sort((a, b) => a.ownSqnr - b.ownSqnr),
    correspondences: layers.flatMap(({ reference: before, other: after }) => [
      { before: reference.originals([before.main]), after: other.originals([after.main]) },
      { before: reference.originals(before.nodes), after: other.originals(after.nodes) },
    ]),
    candidates: shares ? candidatesOf(shares, setup, nameOf) : [],
    samples: dataset.count,
  };
}

/** Without the arithmetic on sizes and indices, which is exact, and with each If that the layer lies in. */
function labelsOf({ main, nodes }: Side, model: Straightened): string[] {
  const isExact = ({ outputs }: Node): boolean =>
    outputs.every((output) => ['int64', 'bool'].includes(model.types.element(output) ?? ''));
  const all = new Set(model.originals([main, ...nodes.filter((node) => !isExact(node))]));
  for (const { graph } of all) if (graph?.owner) all.add(graph.owner);
  return [...all].map(({ label }) => label);
}

async function matchLayers(
  reference: TypedModel,
  other: TypedModel,
  data: Dataset,
  { runtime }: Context,
): Promise<Layer[]> {
  const sample = await firstSample(data);
  const [before, after] = [activationsOf(reference), activationsOf(other)];
  const sketches = new Map([
    ...(await sketchActivations(reference, before, sample, runtime)),
    ...(await sketchActivations(other, after, sample, runtime)),
  ]);
  const outputNames = new Set(reference.model.graph.outputs.map(({ name }) => name));
  return cutIntoLayers(other, matchActivations(before, after, sketches, outputNames), sketches);
}

async function compareWeights(
  layer: Layer,
  rescaled: boolean,
  reference: TypedModel,
  other: TypedModel,
  { runtime }: Context,
): Promise<number | undefined> {
  if (familyOf(layer.reference.main) !== familyOf(layer.other.main)) return undefined;
  /** Nodes that scale the layer's values, other than to dequantize them. */
  const scalings = ({ nodes, main, activation }: Side, { types }: TypedModel): number =>
    nodes.filter(
      (node) =>
        SCALING.has(node.op) &&
        computePrecision(node, types).kind === 'float' &&
        !(main.op.endsWith('Integer') && [node, node.outputs[0]?.soleUser].includes(activation.value.producer)),
    ).length;
  const alpha = ({ main }: Side): number => (familyOf(main) === 'MatMul' ? (main.float('alpha') ?? 1) : 1);
  const folded =
    scalings(layer.reference, reference) !== scalings(layer.other, other) ||
    alpha(layer.reference) !== alpha(layer.other);
  try {
    const expected = await weightOf(layer.reference.main, reference, runtime);
    const actual = expected && (await weightOf(layer.other.main, other, runtime));
    return expected && actual && weightSqnr(expected, actual, rescaled || folded);
  } catch (error) {
    if (error instanceof RuntimeError) return undefined;
    throw error;
  }
}
