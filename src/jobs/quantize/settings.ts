/** From the user's options to the engine's settings. Combinations that cannot work are refused here. */
import { splitList } from '../../analysis/node-patterns';
import { InputError } from '../../protocol/errors';
import { DEFAULT_PERCENTILE, type RangeRule } from '../../quantize/calibrate/methods';
import type { Format, QuantizedType } from '../../quantize/rounding/format';
import { TARGETS } from '../../quantize/targets/targets';
import type { Settings } from '../../quantize/plan/settings';
import { channelAxesOf } from './choices';
import type { QuantizeOptions } from './job';

export type LinearModeName = 'dynamic' | 'int8' | 'int16' | 'fp8';

export function settingsOf(mode: LinearModeName, options: QuantizeOptions): Settings {
  const { target = 'cpu' } = options;
  const { defaults } = TARGETS[target];
  const float8: QuantizedType | undefined =
    mode === 'fp8' ? (options.fp8Type === 'e5m2' ? 'float8e5m2' : 'float8e4m3fn') : undefined;
  const usual = defaults.symmetric ? 'int' : 'uint';
  const powerOfTwo = defaults.powerOfTwo ? (options.scaleRule ?? 'least-error') : undefined;
  const weightType = float8 ?? options.weightType ?? 'int8';
  const activations: Format = {
    type: float8 ?? options.activationType ?? (mode === 'int16' ? `${usual}16` : `${usual}8`),
    symmetric: options.symmetricActivations ?? (defaults.symmetric || Boolean(float8)),
    powerOfTwo,
  };
  // Someone who asks for these wants the pairs themselves.
  const shapesPairs = Boolean(
    options.floatWeights || options.dedicatedPairs || (options.channelAxis ?? options.floatType),
  );
  const settings: Settings = {
    calibrated: mode !== 'dynamic',
    target,
    operatorFormat: options.format === 'qoperator' && mode !== 'dynamic',
    fusedBias: !options.format && target === 'cpu' && mode === 'int8' && !shapesPairs,
    activations,
    weights: {
      type: weightType,
      symmetric: options.symmetricWeights ?? !weightType.startsWith('uint'),
      reduced: options.reduceRange,
      powerOfTwo,
    },
    perChannel: options.perChannel ?? defaults.perChannel,
    channelAxes: channelAxesOf(options),
    allLayers: options.allLayers,
    integerConvolutions: options.convInteger,
    activationProducts: options.activationMatmuls ?? defaults.activationProducts,
    forceDataMovement: options.forceDataMovement,
    floatOutputs: new Set(splitList(options.floatOutputs ?? [])),
    floatWeights: options.floatWeights,
    dedicatedPairs: options.dedicatedPairs,
  };
  const conflict = conflicts(mode, settings, options).find(([applies]) => applies);
  if (conflict) throw new InputError(conflict[1]);
  return settings;
}

function conflicts(
  mode: LinearModeName,
  settings: Settings,
  options: QuantizeOptions,
): [applies: unknown, message: string][] {
  const { activations, weights, target, operatorFormat } = settings;
  const eightBit = activations.type.endsWith('int8') && weights.type.endsWith('int8') && !options.int16Nodes?.length;
  const symmetric = activations.symmetric && weights.symmetric;
  const signed = !activations.type.startsWith('uint') && !weights.type.startsWith('uint');
  return [
    [
      mode !== 'dynamic' && !options.data && !options.cache && !options.randomData,
      `The ${mode} mode needs sample inputs to calibrate on; give them with --data, or use --mode dynamic.`,
    ],
    [
      mode === 'dynamic' && target !== 'cpu',
      `The ${target} target has no dynamic kernels; give sample inputs with --data and use --mode int8.`,
    ],
    [
      mode === 'dynamic' && !weights.type.endsWith('int8'),
      'Dynamic kernels take 8-bit weights; use --weight-type int8 or uint8.',
    ],

    [mode === 'fp8' && !symmetric, 'FP8 has no zero point; leave out the options that ask for one.'],
    [
      mode === 'fp8' && target !== 'cpu' && target !== 'tensorrt',
      `The ${target} target has no FP8; use --mode int8 or int16.`,
    ],
    [
      target === 'tensorrt' && mode !== 'fp8' && !(eightBit && symmetric && signed),
      'TensorRT takes symmetric int8 only; leave out the other types, or choose another --target.',
    ],
    [
      operatorFormat && (!eightBit || target !== 'cpu'),
      'The QLinear operators are 8-bit integer kernels of the CPU provider; use --format qdq.',
    ],
    [
      operatorFormat && (settings.floatWeights || settings.floatOutputs.size || settings.channelAxes.size),
      'The QLinear operators fix how weights and outputs are quantized; use --format qdq for those options.',
    ],
    [
      mode !== 'dynamic' && target === 'cpu' && activations.type === 'int8' && weights.type === 'uint8',
      'The CPU provider has no kernel for int8 activations with uint8 weights; use int8 weights.',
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
  };
}
