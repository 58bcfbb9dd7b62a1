/** What a quantization would do with one model, in plain words, before anything runs. */
import { constantValues } from '../../analysis/constants';
import { isQuantized } from '../../analysis/quantization/parameters';
import type { Model } from '../../ir/model';
import { hasGoal } from '../../measure/goal';
import { isQuantize } from '../../ops/quantized';
import { formatBytes, formatWhole, plural } from '../../protocol/format';
import type { Outlook } from '../../protocol/jobs';
import type { Settings } from '../../quantize/plan/settings';
import { isTimedHere } from '../../quantize/plan/target';
import { TARGETS } from '../../quantize/targets/targets';
import type { DividedData } from '../data/divide-data';
import type { QuantizeOptions } from './job';
import { chooseMode } from './mode';
import { withPriority } from './priority';
import {
  blockBits,
  bytesWith,
  everyKindIn,
  profileWeights,
  type WeightKind,
  type WeightProfile,
} from './weight-profile';

const KINDS: [WeightKind, string][] = [
  ['product', 'matrix product'],
  ['convolution', 'convolution'],
  ['recurrent', 'recurrent layer'],
  ['embedding', 'embedding table'],
];

/** `openSamples` divides the data as the job would, and gives nothing for data that cannot be used. */
export async function quantizeOutlook(
  given: QuantizeOptions,
  openSamples: () => Promise<DividedData | undefined>,
): Promise<Outlook> {
  const profile = profileWeights(given);
  const wanted = withPriority(given, profile);
  if (profile.models.every(isQuantized))
    return profile.models.some(quantizesItsWeights)
      ? {
          steps: [
            'The model was trained for quantization. Its own scales are kept, and its weights are stored by them.',
          ],
        }
      : { problem: 'This model is already quantized; start from the float model.' };
  const { dynamicKernels } = TARGETS[wanted.target ?? 'cpu'];
  if (!dynamicKernels && !wanted.mode && !wanted.data && !wanted.cache && !wanted.randomData)
    return { resolved: { mode: 'int8' }, problem: 'This hardware takes only fixed ranges, so it needs sample data.' };

  const { settings, options } = chooseMode(wanted);
  const resolved = { mode: options.mode, target: settings.target.name };
  if (!layersOf(profile)) return { resolved, problem: 'This model has no float weights that could be quantized.' };
  const isSmallest = given.priority === 'size' && !given.mode && !wanted.mode;
  const samples = await openSamples();
  const steps = [
    weightsStep(profile, settings, options) + (isSmallest ? ` ${whyNotFourBits(settings)}` : ''),
    arithmeticStep(profile, settings, options),
    hasGoal(options) && goalStep(options),
    samples !== undefined && samplesStep(samples, settings, options),
  ];
  return { resolved, steps: steps.filter((step) => step !== false) };
}

function quantizesItsWeights(model: Model): boolean {
  const constants = constantValues(model);
  return [...model.graph.allNodes()].some((node) => isQuantize(node) && constants.has(node.input()));
}

/** "72 matrix products and 1 convolution". Empty where there are none. */
function layersOf({ kinds }: WeightProfile, wanted: readonly WeightKind[] = KINDS.map(([kind]) => kind)): string {
  const counts = KINDS.filter(([kind]) => wanted.includes(kind) && kinds[kind].layers > 0).map(([kind, noun]) =>
    plural(kinds[kind].layers, noun),
  );
  return [counts.slice(0, -1).join(', '), ...counts.slice(-1)].filter(Boolean).join(' and ');
}

function whyNotFourBits({ target }: Settings): string {
  return target.blocks ? 'Four bits would make this model hardly smaller, if at all.' : 'This hardware takes no fewer.';
}

function weightsStep(profile: WeightProfile, settings: Settings, options: QuantizeOptions): string {
  const { scheme, blocks, weights } = settings;
  const files = profile.models.length > 1 ? `, in ${plural(profile.models.length, 'file')},` : '';
  const { includeOps, includeNodes, excludeOps, excludeNodes, int16Nodes } = options;
  const picksLayers = [includeOps, includeNodes, excludeOps, excludeNodes, int16Nodes].some((list) => list?.length);
  const size = (bytes: number): string => {
    if (settings.floatWeights || blocks.form === 'qdq') return ' They stay float in the file, for a compiler to round.';
    if (picksLayers) return ' Your choices of layers go first.';
    const rounded = formatBytes(Number(bytes.toPrecision(2))).replace(/(?:\.0+|(\.\d)0) /, '$1 ');
    return ` ${formatBytes(profile.bytes)} become ${hasGoal(options) ? 'at least' : 'about'} ${rounded}.`;
  };
  if (scheme !== 'blocked') {
    const bits = weights.type.endsWith('16') ? 16 : 8;
    const type = options.mode === 'fp8' ? '8-bit floats' : `${bits}-bit integers`;
    return `The weights of ${layersOf(profile)}${files} are stored as ${type}.${size(bytesWith(profile, everyKindIn(bits)))}`;
  }
  const taken = layersOf(profile, ['product', 'embedding']);
  if (!taken) return 'Blocks are for matrix products and embedding tables. This model has none, and stays as it is.';
  const widths = { product: blockBits(blocks.bits, blocks.blockSize), embedding: blockBits(blocks.embeddingBits ?? 8) };
  const wider = blocks.bits === 4 && !blocks.embeddingBits && !blocks.headBits && profile.kinds.embedding.layers > 0;
  const bits = `${blocks.bits} bits${wider ? ', or 8 for tables and the output head' : ''}`;
  return `The weights of ${taken}${files} are stored in small blocks of ${bits}.${size(bytesWith(profile, widths))}`;
}

function arithmeticStep(profile: WeightProfile, settings: Settings, options: QuantizeOptions): string {
  const { scheme, target, activations } = settings;
  const has = (kind: WeightKind): boolean => profile.kinds[kind].layers > 0;
  if (scheme === 'blocked') {
    const left = layersOf(profile, ['convolution', 'recurrent']);
    const speed = 'Blocks are fast where a model writes one token at a time, and otherwise slower than plain 8 bits.';
    return left ? `${speed} Left in float: ${left}.` : speed;
  }
  if (scheme === 'dynamic') {
    if (!has('convolution') || settings.integerConvolutions)
      return 'Most layers compute in integers, and scale their input as they run.';
    const { product, recurrent, convolution } = profile.kinds;
    const products = 'Most matrix products compute in integers, and scale their input as they run.';
    if (product.bytes + recurrent.bytes > convolution.bytes) return `${products} Convolutions still compute in float.`;
    const faster = options.data ? '' : ' With sample data they can run in integers too.';
    return `Convolutions still compute in float, so expect a smaller file that is hardly faster.${faster}`;
  }
  const type = options.mode === 'fp8' ? '8-bit floats' : `${activations.type.endsWith('16') ? 16 : 8}-bit integers`;
  if (target.everyOperator) return `Every operator computes in ${type} with fixed ranges, as this hardware needs.`;
  if (options.mode === 'auto')
    return 'Each layer computes in integers where that is faster and its measured error is small, and otherwise in float.';
  return `Layers get their inputs as ${type} with fixed ranges.`;
}

function goalStep({ minSqnr, maxDrop }: QuantizeOptions): string {
  const goals = [
    minSqnr !== undefined && `the outputs' signal-to-noise ratio is at least ${minSqnr} dB`,
    maxDrop !== undefined && `the drop in accuracy is at most ${maxDrop} percentage points`,
  ];
  return `The worst layers then return to higher precision until ${goals.filter(Boolean).join(' and ')}.`;
}

function samplesStep({ learning, test }: DividedData, settings: Settings, options: QuantizeOptions): string {
  const learns = settings.scheme === 'blocked' ? settings.blocks.algorithm !== 'rtn' : true;
  const guided = learning && learns ? `${formatWhole(learning.count)} of your samples guide these choices. ` : '';
  if (!options.verify) return `${guided}The result is not checked.`;
  const speed = isTimedHere(settings.target) ? '' : ' Its speed must be measured where it will run.';
  if (!test)
    return `Without sample data the result can only be checked on random inputs, which cannot show that it is good.${speed}`;
  const samples = {
    'held-out': `the ${formatWhole(test.dataset.count)} that are held out`,
    'test-data': 'your test data',
    'built-in': test.dataset.description.replace(/^[\d,]+ /, ''),
    calibration: 'the same samples, which are too few to hold any out',
    data: 'your samples',
    generated: 'random inputs',
  }[test.source];
  const held = test.source === 'held-out' && !guided ? `${formatWhole(test.dataset.count)} of your samples` : samples;
  return `${guided}The result is checked against the original on ${held}.${speed}`;
}
