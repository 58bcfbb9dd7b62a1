import { cloneModel } from '../../ir/clone';
import { convertOpset } from '../../passes/opset/convert-opset';
import { chooseOpset } from '../../passes/opset/policy';
import type { HalfType } from '../../passes/precision/half-type';
import type { JobResult } from '../../protocol/jobs';
import { halfNeeds } from '../../quantize/schemes/half/converter';
import type { Job } from '../job';
import type { JobContext } from '../job-context';
import { runTransform, type Transformation, type TransformInput } from '../transform/transform';
import { halve } from './halve';
import { bf16Job, fp16Job, type HalfOptions } from './job';

export const runFp16 = runHalf.bind(undefined, fp16Job, 'float16');
export const runBf16 = runHalf.bind(undefined, bf16Job, 'bfloat16');

function runHalf(job: Job<HalfOptions>, type: HalfType, options: HalfOptions, context: JobContext): Promise<JobResult> {
  const convert = async ({ file, dataset, test }: TransformInput): Promise<Transformation> => {
    context.progress('Preparing');
    const model = cloneModel(file.model);
    const wishes = { requested: options.opset, needs: halfNeeds(type, model) };
    const opset = chooseOpset(model, wishes, (message) => context.warn(message));
    const raised = convertOpset(model, opset);
    const { converted, ...result } = await halve({ ...options, type, model, file, dataset, test, options }, context);
    if (converted > 0) return { ...result, changes: [...raised, ...result.changes] };
    // With nothing to convert, preparing the model served no purpose.
    return {
      ...result,
      model: file.model,
      changes: options.opset === undefined ? [] : convertOpset(file.model, opset),
    };
  };
  // bf16 has the range of fp32, so no range is observed for it.
  return runTransform(job, options, context, convert, { learns: type === 'float16' });
}
