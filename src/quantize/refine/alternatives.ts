/** What each layer could become, with the error and the cost of each way. */
import { multiplyAdds } from '../../analysis/cost';
import { isFloat } from '../../ir/element-type';
import { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { LinearLayer } from '../../passes/linear-layer';
import type { LayerStatistics } from '../calibrate/layer-statistics';
import { weightBytesOf, type Layer } from '../plan/layers';
import type { Plan, Scheme } from '../plan/plan';
import { disturbsOverride, findRescalable, type Rescalable } from '../plan/rescale';
import type { Survey } from '../plan/survey';
import { takesEightBitBlocks } from '../schemes/blocked/choose';
import { whyNotDynamic } from '../schemes/dynamic';
import { storedOrFloat } from '../schemes/stored';
import { conversionCost, layerGain, outlierCost, productCost, smoothingCost } from '../targets/costs';
import { convolutionNoise, ProductNoise } from './noise';
import { noSmoothing, smoothingsOf, type Smoothing } from './smoothing';

export interface Alternative {
  scheme: Scheme;
  noise: number;
  /** In the units of the CPU's cost model. */
  cost: number;
  /** Of weights that stay float. */
  floatBytes: number;
}

/** One way to smooth the input of some layers, or none, and what each of them can then become. */
export interface Variant {
  smoothing?: { value: string; factors: Float32Array };
  cost: number;
  /** Of the weights of outlier channels. */
  floatBytes: number;
  /** The first alternative of each layer is what it would be without refinement. */
  layers: Map<Node, Alternative[]>;
}

/** For each set of layers that read one value, its variants. The first is without smoothing. */
export function alternativesOf(
  survey: Survey,
  plan: Plan,
  statistics: ReadonlyMap<Node, LayerStatistics>,
): Variant[][] {
  const { settings, layers } = survey;
  const smoothable = (value: Value): Rescalable | undefined => {
    const found = settings.smoothing === 'measured' ? findRescalable(value) : undefined;
    return found && !disturbsOverride(found, survey) ? found : undefined;
  };
  const groups = new Map<Rescalable | Node, Node[]>();
  const rescalables = new Map<Value, Rescalable | undefined>();
  for (const [node, { input }] of statistics) {
    if (!input || plan.decisions.get(node)?.scheme === 'float') continue;
    if (input.layout.last && !rescalables.has(node.input())) rescalables.set(node.input(), smoothable(node.input()));
    const rescalable = rescalables.get(node.input());
    const key = rescalable?.readers.some((reader) => reader.node === node) ? rescalable : node;
    groups.set(key, [...(groups.get(key) ?? []), node]);
  }

  return [...groups].map(([key, nodes]) => {
    const { input } = statistics.get(nodes[0]!)!;
    const offered = (node: Node, alternatives: Alternative[]): [Node, Alternative[]] => [
      node,
      settings.target.everyOperator ? alternatives.slice(0, 1) : alternatives,
    ];
    if (!input!.layout.last)
      return [
        {
          cost: 0,
          floatBytes: 0,
          layers: new Map(
            nodes.map((node) => offered(node, ofConvolution(layers.get(node)!, statistics.get(node)!, plan, survey))),
          ),
        },
      ];

    const products = nodes.map((node) => ofProduct(layers.get(node)!, statistics, plan, survey));
    const variantWith = (smoothing: Smoothing): Variant['layers'] =>
      new Map(nodes.map((node, at) => offered(node, products[at]!(smoothing))));
    const plain = { cost: 0, floatBytes: 0, layers: variantWith(noSmoothing(input!.layout.channels)) };
    const isTied = nodes.some((node) => !LinearLayer.of(node)?.ownsWeight);
    // A float format keeps its precision at any size, and an NPU would round a tied table's rows twice.
    if (key instanceof Node || isFloat(settings.activations.type) || (isTied && !settings.target.dynamicKernels))
      return [plain];
    const { positions, layout } = input!;
    const widths = nodes.reduce((sum, node) => sum + (LinearLayer.of(node)?.outputChannels ?? 0), 0);
    // A layer that the user keeps in float needs no second product, and its weight must stay whole.
    const takesOutliers = settings.separatesOutliers && !isTied && nodes.length === key.readers.length;
    const runs = survey.stepped.has(nodes[0]!.name) ? positions : 1;
    const smoothed = smoothingsOf(input!, takesOutliers).map((smoothing) => ({
      smoothing: { value: key.value.name, factors: smoothing.factors },
      cost:
        (key.absorbers && !smoothing.outliers ? 0 : smoothingCost(positions * layout.channels)) +
        runs * outlierCost(smoothing.outliers, (positions * widths) / runs, nodes.length, survey),
      floatBytes: 4 * smoothing.outliers * widths,
      layers: variantWith(smoothing),
    }));
    return [plain, ...smoothed];
  });
}

/** The layer in float arithmetic: from stored weights where the target has that, and from its own. */
function inFloat(layer: Layer, survey: Survey, storedNoise: number, cost: number): Alternative[] {
  const isStored = storedOrFloat(layer, survey, undefined).scheme === 'stored';
  const isShared = layer.weights.some(({ source }) => source.readers.size > 1);
  return [
    ...(isStored ? [{ scheme: 'stored', noise: storedNoise, cost, floatBytes: 0 } as const] : []),
    ...(isShared && isStored ? [] : [{ scheme: 'float', noise: 0, cost, floatBytes: weightBytesOf(layer) } as const]),
  ];
}

function ofProduct(
  layer: Layer,
  statistics: ReadonlyMap<Node, LayerStatistics>,
  plan: Plan,
  survey: Survey,
): (smoothing: Smoothing) => Alternative[] {
  const [{ node }, weight, { settings }] = [layer, layer.weights[0]!, survey];
  const own = statistics.get(node)!;
  const lookups = weight.source.users.flatMap((user) =>
    survey.layers.get(user)?.kind === 'embedding' ? (statistics.get(user) ?? []) : [],
  );
  const noise = new ProductNoise(weight, own, settings, lookups);
  const { positions, layout } = own.input!;
  const weights = weight.tensor.size;
  const isStepped = survey.stepped.has(node.name);
  const sizes = {
    work: positions * weights,
    // Each step fetches the weights anew.
    weights: isStepped ? positions * weights : weights,
    inputs: positions * layout.channels,
    results: (positions * weights) / layout.channels,
  };
  const planned = plan.decisions.get(node)!.scheme;
  const mixes = settings.mixesSchemes && planned !== 'stored' && !layer.noKernel && !whyNotDynamic(layer, survey);
  const takesBlocks = mixes && takesEightBitBlocks(layer, survey);

  // A fixed range saves next to no time and other inputs may exceed it, unless they already come as integers.
  const isChained = plan.pairs.get(node.input())?.atSource;

  return (smoothing) => {
    const noiseOf = noise.with(smoothing);
    const as = (scheme: Scheme): Alternative => ({
      scheme,
      noise: noiseOf(scheme),
      // On one token the two kernels are equally fast, so blocks win no time that could be spent elsewhere.
      cost: productCost(isStepped && takesBlocks && scheme === 'dynamic' ? 'blocked' : scheme, sizes, survey),
      floatBytes: 0,
    });
    const integer = planned === 'stored' ? [] : [as(planned)];
    if (planned === 'blocked') return integer;
    if (mixes && planned === 'static') integer.splice(isChained ? 1 : 0, 1, as('dynamic'));
    if (takesBlocks) integer.push(as('blocked'));
    return [...integer, ...inFloat(layer, survey, noiseOf('stored'), productCost('float', sizes, survey))];
  };
}

function ofConvolution(layer: Layer, statistics: LayerStatistics, plan: Plan, survey: Survey): Alternative[] {
  const { node } = layer;
  const [result = node.output()] = survey.resultsOf(node);
  const [before, after] = [node.input(), result].map((value) => plan.pairs.get(value));
  const visible = { input: before?.group.visible, result: after?.group.visible };
  const noise = convolutionNoise(LinearLayer.of(node)!, statistics, visible, survey.settings);
  const [inputs, results] = [statistics.input!, statistics.result!].map(
    ({ positions, layout }) => positions * layout.channels,
  );
  const weights = layer.weights[0]!.tensor.size;
  const work = multiplyAdds(node, survey.types) ?? statistics.result!.positions * weights;
  const cost = productCost('float', { work, weights, inputs: inputs!, results: results! }, survey);
  const floats = inFloat(layer, survey, noise.weights, cost);
  const { scheme } = plan.decisions.get(node)!;
  if (scheme === 'stored') return floats;

  // A pair between two integer layers goes only if both turn to float, and until then it costs a conversion.
  const isInteger = (other: Node | undefined): boolean =>
    other !== undefined && plan.decisions.get(other)?.scheme === 'static';
  const isLayer = (other: Node | undefined): boolean => isInteger(other) && plan.layers.has(other!);
  const writer = before?.atSource
    ? before.absorbsClip
      ? node.input().producer?.input().producer
      : node.input().producer
    : undefined;
  const ofInput = isLayer(writer) ? noise.input / 2 : noise.input;
  const ofResult = !after?.atSource ? 0 : result.users.some(isLayer) ? noise.result / 2 : noise.result;
  const conversions =
    (isInteger(writer) ? 1 : -1) * conversionCost(node.input(), survey) +
    (result.users.some(isInteger) ? 1 : -1) * conversionCost(result, survey);
  const gain = Math.max(layerGain(node, survey) + conversions, LEAST_GAIN * work);
  const integer = {
    scheme,
    noise: noise.weights + ofInput + ofResult,
    cost: cost - Math.min(gain, cost / 2),
    floatBytes: 0,
  };
  return [integer, ...floats.map((each) => ({ ...each, cost: integer.cost + gain }))];
}

/** A layer that is integer although that is no faster was asked to be, so float must not look free. */
const LEAST_GAIN = 0.3;
