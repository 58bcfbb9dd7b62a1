import { needsOfPrecision } from '../../analysis/quantization/opset-needs';
import type { ElementType } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import { hasGoal } from '../../measure/goal';
import type { OpsetNeed } from '../../protocol/summary';
import type { Settings } from '../../quantize/plan/settings';
import { NVFP4 } from '../../quantize/rounding/blocks/grid';
import { floatTypeNeeds } from './float-type';
import { needsFloat32 } from './half-source';
import type { QuantizeOptions } from './job';

/** What the result of quantizing `model`, the original, needs of its opset. */
export function quantizationNeeds(settings: Settings, options: QuantizeOptions, model: Model): OpsetNeed[] {
  return [
    ...schemeNeeds(settings, options, model),
    ...floatTypeNeeds(options, model),
    ...(settings.target.opsetNeeds?.(model) ?? []),
  ];
}

function schemeNeeds(settings: Settings, options: QuantizeOptions, model: Model): OpsetNeed[] {
  const { scheme, activations, weights, perChannel, target, blocks } = settings;
  const typeAmong = (...types: ElementType[]): ElementType | undefined =>
    [...model.graph.initializers].find(({ element }) => element && types.includes(element))?.element;
  if (scheme === 'blocked') {
    const type = blocks.family === 'nvfp4' ? NVFP4.type : (`int${blocks.bits}` as const);
    return needsOfPrecision({ type, granularity: 'block', scaleType: typeAmong('bfloat16') });
  }
  const hasChannels = perChannel || [...settings.tensorOverrides.values()].some(({ axis }) => axis !== undefined);
  const mayWiden = settings.hasWideNodes || (target.widensForGoal && hasGoal(options));
  return [
    ...needsOfPrecision({ type: weights.type, granularity: hasChannels ? 'channel' : 'tensor' }),
    ...(scheme === 'static'
      ? needsOfPrecision({
          type: activations.type,
          scaleType: needsFloat32(settings, options) ? undefined : typeAmong('float16', 'bfloat16'),
        })
      : [{ opset: 11, reason: 'DynamicQuantizeLinear' }]),
    ...(scheme === 'static' && mayWiden ? needsOfPrecision({ type: 'int16' }) : []),
    ...(options.format === 'qoperator' ? [{ opset: 13, reason: 'operators on integers' }] : []),
  ];
}
