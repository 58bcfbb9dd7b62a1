/** From the user's options to the engine's settings. Combinations that cannot work are refused here. */
import { splitList } from '../../analysis/node-patterns';
import { InputError } from '../../protocol/errors';
import { DEFAULT_PERCENTILE, type RangeRule } from '../../quantize/calibrate/methods';
import { isInt8, type Settings } from '../../quantize/plan/settings';
import type { Format, QuantizedType } from '../../quantize/rounding/format';
import { TARGETS } from '../../quantize/targets/targets';
import { aliasOf, BLOCKED_MODES } from './block-options';
import { blockSettingsOf, eightBitBlocks } from './block-settings';
import { channelAxesOf } from './choices';
import type { QuantizeOptions } from './job';
import { tensorOverridesOf } from './tensor-overrides';

export function settingsOf(options: QuantizeOptions): Settings {
  const { mode } = options;
  const scheme = mode === 'dynamic' ? mode : BLOCKED_MODES.some((name) => name === mode) ? 'blocked' : 'static';
  const target = TARGETS[options.target ?? aliasOf(mode)?.target ?? 'cpu'];
  const { defaults } = target;
  if (options.scaleRule && !defaults.powerOfTwo)
    throw new InputError('--scale-rule is for power-of-two scales; add --target vitis.');
  if (scheme === 'blocked' && !target.blocks)
    throw new InputError(`The ${target.name} target has no blocked weights; use --mode int8 or int16.`);
  const float8: QuantizedType | undefined =
    mode === 'fp8' ? (options.fp8Type === 'e5m2' ? 'float8e5m2' : 'float8e4m3fn') : undefined;
  const usual = defaults.symmetric ? 'int' : 'uint';
  const powerOfTwo = defaults.powerOfTwo ? (options.scaleRule ?? 'least-error') : undefined;
  const weightType = float8 ?? options.weightType ?? 'int8';
  const activations: Format = {
    type:
      float8 ?? options.activationType ?? (mode === 'int16' ? `${usual}16` : (defaults.activationType ?? `${usual}8`)),
    symmetric: options.symmetricActivations ?? (defaults.symmetric || Boolean(float8)),
    powerOfTwo,
  };
  const tensorOverrides = tensorOverridesOf(options.tensorOverride);
  const operatorFormat = options.format === 'qoperator' && scheme === 'static';
  // Someone who asks for these wants the pairs themselves.
  const shapesPairs = Boolean(
    options.floatWeights ||
    options.dedicatedPairs ||
    tensorOverrides.size ||
    (options.channelAxis ?? options.floatType),
  );
  const settings: Settings = {
    scheme,
    mixesSchemes: mode === 'auto' || mode === 'dynamic',
    separatesOutliers:
      target.runsHere && scheme !== 'blocked' && !float8 && options.format !== 'qoperator' && !shapesPairs,
    target: float8 ? { ...target, ...target.float8 } : target,
    blocks: scheme === 'blocked' ? blockSettingsOf(options) : eightBitBlocks(options),
    hasWideNodes:
      Boolean(options.int16Nodes?.length) || [...tensorOverrides.values()].some(({ type }) => type?.endsWith('16')),
    operatorFormat,
    fusedBias: !options.format && target.runsHere && (mode === 'int8' || mode === 'auto') && !shapesPairs,
    activations,
    weights: {
      type: weightType,
      symmetric: options.symmetricWeights ?? !weightType.startsWith('uint'),
      reduced: options.reduceRange,
      powerOfTwo,
    },
    // The QLinear operators are the CPU's kernels, whatever the target.
    avoidsSaturation: (target.runsHere || operatorFormat) && !options.allowSaturation,
    // A float weight is rounded by its Q.
    balancesWindows: !options.allowSaturation && !options.floatWeights,
    perChannel: options.perChannel ?? defaults.perChannel,
    tensorOverrides,
    smoothing: smoothingOf(options),
    channelAxes: channelAxesOf(options),
    allLayers: options.allLayers,
    integerConvolutions: options.convInteger,
    activationProducts:
      options.activationMatmuls ?? (float8 && target.float8?.activationProducts) ?? defaults.activationProducts,
    forceDataMovement: options.forceDataMovement,
    floatOutputs: new Set(splitList(options.floatOutputs ?? [])),
    floatWeights: options.floatWeights,
    dedicatedPairs: options.dedicatedPairs,
  };
  const conflict = conflicts(settings, options).find(([applies]) => applies)?.[1] ?? target.conflict?.(settings);
  if (conflict) throw new InputError(conflict);
  return settings;
}

function smoothingOf(options: QuantizeOptions): Settings['smoothing'] {
  const { smoothQuant, smoothQuantAlpha: alpha, smoothQuantFolding: folds } = options;
  if (smoothQuant === false) return 'none';
  return smoothQuant || alpha !== undefined || !folds ? { alpha: alpha ?? 0.5, folds } : 'measured';
}

function conflicts(settings: Settings, options: QuantizeOptions): [applies: unknown, message: string][] {
  const { mode } = options;
  const { scheme, activations, weights, target, operatorFormat } = settings;
  const symmetric = activations.symmetric && weights.symmetric;

  return [
    [
      scheme === 'static' && !options.data && !options.cache && !options.randomData,
      `The ${mode} mode needs sample inputs to calibrate on; give them with --data${target.dynamicKernels ? ', or use --mode dynamic' : ''}.`,
    ],
    [
      settings.mixesSchemes && !target.dynamicKernels,
      `The ${target.name} target has no dynamic kernels; ${(options.data ?? options.cache) ? '' : 'give sample inputs with --data and '}use --mode int8.`,
    ],
    [
      mode === 'dynamic' && !weights.type.endsWith('int8'),
      'Dynamic kernels take 8-bit weights; use --weight-type int8 or uint8.',
    ],

    [
      options.floatType === 'bf16' && target.lacksBfloat16,
      `The ${target.name} target has no bfloat16; use --float-type fp16.`,
    ],
    [mode === 'fp8' && !symmetric, 'FP8 has no zero point; leave out the options that ask for one.'],
    [mode === 'fp8' && !target.float8, `The ${target.name} target has no FP8; use --mode int8 or int16.`],

    [
      operatorFormat && (!isInt8(settings) || settings.hasWideNodes || !(target.runsHere || target.takesOperators)),
      'The QLinear operators are 8-bit integer kernels of the CPU provider; use --format qdq.',
    ],
    [
      operatorFormat && (settings.floatWeights || settings.floatOutputs.size || settings.channelAxes.size),
      'The QLinear operators fix how weights and outputs are quantized; use --format qdq for those options.',
    ],

    [
      operatorFormat && [...settings.tensorOverrides.values()].some(({ type }) => type),
      'The QLinear operators take activations of one type; use --format qdq to override a quant_type.',
    ],

    [
      typeof settings.smoothing === 'object' && !options.data && !options.randomData,
      'SmoothQuant needs sample inputs; give them with --data.',
    ],
    [
      options.smoothQuant === false && options.smoothQuantAlpha !== undefined,
      '--smooth-quant-alpha asks for SmoothQuant; leave out --no-smooth-quant.',
    ],
    [
      options.percentile !== undefined &&
        (options.method ?? 'percentile') !== 'percentile' &&
        !options.nodeMethod?.length,
      '--percentile belongs to --method percentile; leave one of them out.',
    ],
    [
      options.movingAverage && (options.method ?? 'minmax') !== 'minmax',
      '--moving-average belongs to --method minmax; leave one of them out.',
    ],
  ];
}

/** `fixed` says that the user has chosen the method, so that refinement leaves it alone. */
export function rangeRuleOf(options: QuantizeOptions, { activations }: Settings): RangeRule & { fixed: boolean } {
  const implied = options.movingAverage
    ? 'minmax'
    : options.percentile !== undefined && !options.nodeMethod?.length
      ? 'percentile'
      : undefined;
  const ofScaleRule = activations.powerOfTwo && (activations.powerOfTwo === 'no-overflow' ? 'minmax' : 'mse');
  const method = options.method ?? implied ?? ofScaleRule;
  return {
    method: method ?? 'minmax',
    fixed: method !== undefined,
    percentile: options.percentile ?? DEFAULT_PERCENTILE,
    movingAverage: options.movingAverage,
    symmetricRange: options.symmetricRange,
    cutToVisible: options.refine,
    // What may saturate differs between processors anyway.
    steady: options.refine && !options.allowSaturation,
  };
}
