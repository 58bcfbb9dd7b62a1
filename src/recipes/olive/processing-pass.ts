/** AppendPrePostProcessingOps, whose steps are those of onnxruntime-extensions. */
import * as z from 'zod';
import { isObject } from '../../protocol/collections';
import { InputError } from '../../protocol/errors';
import { optimizeJob } from '../../jobs/optimize/job';
import { suggestion } from '../suggest';
import { EXTERNAL_DATA, listOf, type OlivePass } from './pass';
import { count, lacking, needless, type Rule } from './rules';

type Writer = (params: unknown, name: string) => string;

const DECODING = 'standard operators cannot decode or encode images, so do that in your own code';
const NEAREST: Record<string, string> = {
  ConvertImageToBGR: DECODING,
  ConvertBGRToImage: DECODING,
  PixelsToYCbCr: 'use an optimize step with "pre": ["to-ycbcr"] or ["to-luma"]',
  YCbCrToPixels: 'use an optimize step with "post": ["from-ycbcr"] or ["from-luma"]',
  LetterBox: 'use Resize with the policy "not_larger", and then CenterCrop, which pads',
};

/** Letters for axes that mean nothing to the image steps. */
const AXES = 'ijklmopq';
const integers = z.array(z.int()).min(1);
const layout = (usual: string): z.ZodType<string> =>
  z
    .string()
    .regex(/^[NCHW]+$/)
    .default(usual)
    .transform((letters) => `layout:${letters.toLowerCase()}`);

function step<Shape extends z.core.$ZodShape>(
  shape: Shape,
  write: (params: z.output<z.ZodObject<Shape>>) => string,
): Writer {
  return (params, name) => {
    const parsed = z.strictObject(shape).safeParse(params);
    if (parsed.success) return write(parsed.data);
    const issue = parsed.error.issues[0]!;
    const takes = Object.keys(shape).join(', ') || 'none';
    throw new InputError(
      issue.code === 'unrecognized_keys'
        ? `QuantLoupe has no "${issue.keys[0]}" for ${name}; its parameters are ${takes}.`
        : `${name} needs another "${String(issue.path[0] ?? 'params')}" (${issue.message}); write plain values.`,
    );
  };
}

const STEPS: Record<string, Writer> = {
  Resize: step(
    {
      resize_to: z.union([z.int(), z.tuple([z.int(), z.int()])]),
      layout: layout('HWC'),
      policy: z.enum(['not_smaller', 'not_larger']).default('not_smaller'),
    },
    (params) => `${params.layout} resize:${[params.resize_to].flat().join()},${params.policy.replace('_', '-')}`,
  ),
  CenterCrop: step(
    { height: z.int(), width: z.int() },
    ({ height, width }) => `layout:hwc center-crop:${height},${width}`,
  ),
  Normalize: step(
    { normalization_values: z.array(z.tuple([z.number(), z.number()])).min(1), layout: layout('CHW') },
    ({ normalization_values: pairs, layout: declared }) =>
      `${declared} normalize:${[0, 1].flatMap((part) => pairs.map((pair) => pair[part])).join()}`,
  ),
  ImageBytesToFloat: step({ rescale_factor: z.number().positive().optional() }, ({ rescale_factor: factor }) =>
    factor ? `to-float:${1 / factor}` : 'to-float',
  ),
  FloatToImageBytes: step({ multiplier: z.number().default(255) }, ({ multiplier }) => `to-bytes:${multiplier}`),
  ChannelsLastToChannelsFirst: step({ has_batch_dim: z.boolean().optional() }, () => 'layout:hwc,chw'),
  ReverseAxis: step(
    { axis: z.literal([-1, 2, 3, -3, 0, 1]).default(-1), dim_value: z.literal([3, -1]).optional() },
    ({ axis }) => `layout:${[-1, 2, 3].includes(axis) ? 'hwc' : 'chw'} reverse-channels`,
  ),
  Transpose: step(
    { perms: z.array(z.int().min(0).lt(AXES.length)).min(1) },
    ({ perms }) => `layout:${AXES.slice(0, perms.length)},${perms.map((axis) => AXES[axis]).join('')}`,
  ),
  Squeeze: step({ axes: integers }, ({ axes }) => `squeeze:${axes.join()}`),
  Unsqueeze: step({ axes: integers }, ({ axes }) => `unsqueeze:${axes.join()}`),
  Softmax: step({}, () => 'softmax'),
  ArgMax: step(
    { axis: z.int().default(-1), keepdims: z.literal([0, 1]).optional() },
    ({ axis, keepdims }) => `argmax:${axis}${keepdims ? ` unsqueeze:${axis}` : ''}`,
  ),
};

function wordsFor(item: unknown): string {
  const [entry, ...more] = Object.entries(isObject(item) ? item : {});
  if (!entry || more.length > 0 || !isObject(entry[1]))
    throw new InputError('A step is an object with one name, as in { "Softmax": {} }.');
  const [name, given] = [entry[0], entry[1]];
  if (!Object.hasOwn(STEPS, name)) {
    const instead = Object.hasOwn(NEAREST, name) ? `${NEAREST[name]}.` : suggestion(name, Object.keys(STEPS), 'steps');
    throw new InputError(`QuantLoupe has no step ${name}; ${instead}`);
  }
  if (given.io_map) throw new InputError(`QuantLoupe has no "io_map"; each step takes what the one before it gives.`);
  const params = { ...(isObject(given.params) ? given.params : given) };
  // It would only label the new nodes.
  delete params.name;
  return STEPS[name]!(params, name);
}

const chain: Rule = {
  read(value, { key, location, document }) {
    if (!Array.isArray(value)) throw new InputError(`"${key}" takes a list of steps.`);
    const words = value.flatMap((item: unknown, index) => {
      try {
        return [wordsFor(item)];
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        document.report([...location, index], error.message);
        return [];
      }
    });
    return { [key]: words.length > 0 ? [words.join(' ')] : undefined };
  },
};

export const PROCESSING_PASS: OlivePass = {
  rules: {
    ...EXTERNAL_DATA,
    pre: chain,
    post: chain,
    tool_command: lacking('its pipelines need custom operators, so list the steps in "pre" and "post"'),
    tool_command_args: needless('the input keeps its name, and takes the type and shape that the steps call for'),
    target_opset: count('opset'),
  },
  steps: (options) => [
    {
      job: optimizeJob,
      options: { ...options, level: 'none' },
      adapt(given, { graph, opset }) {
        const [pre] = listOf(given.pre);
        const [post] = listOf(given.post);
        return {
          ...given,
          opset: Number(given.opset) > opset ? given.opset : undefined,
          pre: pre === undefined ? undefined : [`${graph.requiredInputs[0]?.name}=${pre}`],
          post: post === undefined ? undefined : [`${graph.outputs[0]?.name}=${post}`],
        };
      },
    },
  ],
};
