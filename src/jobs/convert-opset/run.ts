import { convertOpset } from '../../passes/opset/convert-opset';
import { chooseExactOpset } from '../../passes/opset/policy';
import { ExitCode } from '../../protocol/errors';
import type { JobResult } from '../../protocol/jobs';
import type { JobContext } from '../job-context';
import { runTransform } from '../transform/transform';
import { convertOpsetJob, type ConvertOpsetOptions } from './job';

export async function runConvertOpset(options: ConvertOpsetOptions, context: JobContext): Promise<JobResult> {
  let { opset } = options;
  const result = await runTransform(convertOpsetJob, options, context, ({ file: { model } }) => {
    context.progress('Converting');
    opset = chooseExactOpset(model, options.opset, (message) => context.warn(message));
    return {
      changes: convertOpset(model, opset),
      resolved: { opset },
    };
  });
  // The opset is this job's whole goal, so a script must be able to tell that it got another.
  return opset === options.opset ? result : { ...result, exitCode: ExitCode.shortOfGoal };
}
