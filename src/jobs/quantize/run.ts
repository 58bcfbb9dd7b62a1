import { isQuantized } from '../../analysis/quantization/parameters';
import { convertOpset } from '../../passes/opset/convert-opset';
import { chooseOpset, TENSORRT_NEED } from '../../passes/opset/policy';
import { runPasses } from '../../passes/pass';
import { prepare } from '../../passes/prepare';
import { InputError } from '../../protocol/errors';
import type { JobResult } from '../../protocol/jobs';
import { applyFloatType, floatTypeNeeds } from '../half/after-quantizing';
import type { JobContext } from '../job-context';
import { saveBeside } from '../transform/save-beside';
import { runTransform } from '../transform/transform';
import { blockedMode } from './blocked/run';
import { chooseNodes } from './choices';
import { withoutIdleOptions } from './idle-options';
import { quantizeJob, type QuantizeOptions } from './job';
import { linearMode } from './linear';
import type { Mode } from './mode';
import { placementSections } from './view';

export function runQuantize(given: QuantizeOptions, context: JobContext): Promise<JobResult> {
  const { mode, options, warning } = chooseMode(given);
  if (warning) context.warn(warning);
  return runTransform(quantizeJob, options, context, async ({ file, dataset, target }) => {
    const { model } = file;
    if (isQuantized(model)) {
      throw new InputError(
        `${file.path} is already quantized, and quantizing it twice would only add error; start from the float model.`,
      );
    }
    context.progress('Preparing');
    const former = model.allGraphs().flatMap((graph) => graph.nodeList());
    const needs = [
      ...mode.needs(model),
      ...floatTypeNeeds(options, model),
      ...(options.target === 'tensorrt' ? [TENSORRT_NEED] : []),
    ];
    const opset = chooseOpset(model, { requested: options.opset, needs }, (message) => context.warn(message));
    const changes = [
      ...convertOpset(model, opset),
      ...(await prepare(model, context)),
      ...(await runPasses(model, mode.passes ?? [], context)),
    ];
    if (options.keepIntermediate) await saveBeside(model, target, 'prepared.onnx', options.force, file, context);

    const choices = chooseNodes(model, former, options);
    const {
      nodes,
      measured,
      details,
      sections = [],
      ...rest
    } = await mode.quantize({ model, file, dataset, choices, target }, context);
    if (nodes.every(({ treatment }) => treatment === 'float'))
      context.warn('Nothing was quantized: the model has no layer that this mode can take.');
    const quantized = {
      ...rest,
      changes,
      details: { nodes, ...details },
      sections: [...placementSections(nodes), ...sections],
      goal: measured && { wanted: options, measured },
    };
    return applyFloatType(quantized, options, { file, dataset, target }, context);
  });
}

/** Settles the mode, and the options that count in it. Throws for those that do not go together. */
export function chooseMode(given: QuantizeOptions): { mode: Mode; options: QuantizeOptions; warning?: string } {
  const name = given.mode ?? ((given.data ?? given.cache ?? given.randomData) ? 'int8' : 'dynamic');
  const { options, warning } = withoutIdleOptions({ ...given, mode: name });
  if (options.scaleRule && options.target !== 'vitis')
    throw new InputError('--scale-rule is for power-of-two scales; add --target vitis.');
  const isLinear = name === 'dynamic' || name === 'int8' || name === 'int16' || name === 'fp8';
  return { mode: isLinear ? linearMode(name, options) : blockedMode(options), options, warning };
}
