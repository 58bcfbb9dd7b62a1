import { isQuantized } from '../../analysis/quantization/parameters';
import { prepare } from '../../passes/prepare';
import { convertOpset } from '../../passes/opset/convert-opset';
import { chooseOpset } from '../../passes/opset/policy';
import { InputError } from '../../protocol/errors';
import type { JobResult } from '../../protocol/jobs';
import { quantizeModel } from '../../quantize/quantize-model';
import type { Settings } from '../../quantize/settings';
import type { JobContext } from '../job-context';
import { runTransform } from '../transform/transform';
import { quantizeJob, type QuantizeOptions } from './job';
import { placementSections } from './view';

export function runQuantize(options: QuantizeOptions, context: JobContext): Promise<JobResult> {
  const mode = options.mode ?? (options.data ? 'int8' : 'dynamic');
  if (mode === 'int8' && !options.data)
    throw new InputError(
      'The int8 mode needs sample inputs to calibrate on; give them with --data, or use --mode dynamic.',
    );
  return runTransform(quantizeJob, options, context, async ({ file, dataset }) => {
    const { model } = file;
    if (isQuantized(model))
      throw new InputError(
        `${file.path} is already quantized, and quantizing it twice would only add error; start from the float model.`,
      );
    const settings: Settings = {
      calibrated: mode === 'int8',
      target: 'cpu',
      activations: { type: 'uint8', symmetric: false },
      weights: { type: 'int8', symmetric: true, reduced: options.reduceRange },
      perChannel: options.perChannel,
      channelAxes: new Map(),
      allLayers: false,
      integerConvolutions: false,
      activationProducts: false,
      forceDataMovement: false,
      floatOutputs: new Set(),
      floatWeights: false,
      dedicatedPairs: false,
    };
    context.progress('Preparing');
    const opset = chooseOpset(
      model,
      { requested: options.opset, needs: [{ opset: 13, reason: 'per-channel Q/DQ' }] },
      (message) => context.warn(message),
    );
    const changes = [...convertOpset(model, opset), ...(await prepare(model, context))];
    const rule = {
      method: 'minmax' as const,
      percentile: 99.999,
      movingAverage: false,
      symmetricRange: false,
      cutToVisible: false,
    };
    const nodes = await quantizeModel(
      model,
      { settings, choices: { excluded: new Map(), wide: new Set() }, rule, dataset },
      context,
    );
    return { changes, resolved: { mode }, details: { nodes }, sections: placementSections(nodes) };
  });
}
