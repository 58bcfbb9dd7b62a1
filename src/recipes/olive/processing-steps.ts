/** The steps of onnxruntime-extensions, in our words. */
import * as z from 'zod';
import { isObject } from '../../protocol/collections';
import { InputError } from '../../protocol/errors';
import { suggestion } from '../suggest';

/** `takes` and `gives` count values, and are 1 unless said. */
export interface Translation {
  words: string;
  takes?: number;
  gives?: number;
  /** A file beside which its tokenizer.json lies. */
  vocabulary?: string;
}

type Writer = (params: unknown, name: string) => Translation;

const NEAREST: Record<string, string> = {
  BertTokenizerQADecoder: 'pick the answer from the logits in your own code',
};
/** Letters for axes that mean nothing to the image steps. */
const AXES = 'ijklmopq';

const integers = z.array(z.int()).min(1);
const place = { dim_index: z.int() };
const index = z.int().min(0).default(0);
/** A number, or a size of the model's input or output. */
const size = z.union([
  z.int(),
  z
    .strictObject({ type: z.literal('__model_input__'), input_index: index, ...place })
    .transform((at) => `input${at.input_index}[${at.dim_index}]`),
  z
    .strictObject({ type: z.literal('__model_output__'), output_index: index, ...place })
    .transform((at) => `output${at.output_index}[${at.dim_index}]`),
]);
const sizes = z.union([size.transform((side) => [side]), z.tuple([size, size])]);
const layout = (usual: string): z.ZodType<string> =>
  z
    .string()
    .regex(/^[NCHW]+$/)
    .default(usual)
    .transform((letters) => `layout:${letters.toLowerCase()}`);
const colours = z
  .enum(['BGR', 'RGB'])
  .default('BGR')
  .transform((order) => order.toLowerCase());
/** Its other settings are those of the tokenizer.json. */
const tokenizer = z.object({ vocab_or_file: z.string(), is_sentence_pair: z.literal([0, false]).optional() });
const ignored = z.unknown().optional();

function step<Shape extends z.core.$ZodShape>(
  shape: Shape,
  write: (params: z.output<z.ZodObject<Shape>>) => string | Translation,
): Writer {
  return (params, name) => {
    const parsed = z.strictObject(shape).safeParse(params);
    if (parsed.success) {
      const written = write(parsed.data);
      return typeof written === 'string' ? { words: written } : written;
    }
    const issue = parsed.error.issues[0]!;
    const takes = Object.keys(shape).join(', ') || 'none';
    throw new InputError(
      issue.code === 'unrecognized_keys' && issue.path.length === 0
        ? `QuantLoupe has no "${issue.keys[0]}" for ${name}; its parameters are ${takes}.`
        : `${name} needs another "${String(issue.path[0] ?? 'params')}" (${issue.message}); write plain values.`,
    );
  };
}

const STEPS: Record<string, Writer> = {
  ConvertImageToBGR: step({}, () => 'decode-image:bgr'),
  ConvertBGRToImage: step(
    { image_format: z.enum(['jpg', 'png']).default('jpg') },
    ({ image_format: format }) => `encode-image:${format},bgr name:image_out`,
  ),
  PixelsToYCbCr: step({ layout: colours }, (params) => ({ words: `split-ycbcr:${params.layout}`, gives: 3 })),
  YCbCrToPixels: step({ layout: colours }, (params) => ({ words: `join-ycbcr:${params.layout}`, takes: 3 })),
  Resize: step(
    { resize_to: sizes, layout: layout('HWC'), policy: z.enum(['not_smaller', 'not_larger']).default('not_smaller') },
    (params) => `${params.layout} resize:${params.resize_to.join()},${params.policy.replace('_', '-')}`,
  ),
  CenterCrop: step({ height: size, width: size }, ({ height, width }) => `layout:hwc center-crop:${height},${width}`),
  LetterBox: step(
    { target_shape: sizes, fill_value: z.number().default(0), layout: layout('HWC') },
    ({ target_shape: [height, width = height], fill_value: fill, layout: declared }) =>
      `${declared} pad:${height},${width},${fill}`,
  ),
  SplitOutBoxAndScoreWithConf: step({ num_classes: size.optional() }, () => ({ words: 'objectness', gives: 2 })),
  SelectBestBoundingBoxesByNMS: step(
    {
      iou_threshold: z.number().default(0.5),
      score_threshold: z.number().default(0.67),
      max_boxes_per_class: z.int().default(100),
      max_detections: z.int().nullish(),
      has_mask_data: z.boolean().optional(),
    },
    ({ iou_threshold: overlap, score_threshold: score, max_detections: inAll, ...params }) => ({
      words: `nms:${overlap},${score},${params.max_boxes_per_class}${inAll ? `,${inAll}` : ''}`,
      takes: params.has_mask_data ? 3 : 2,
    }),
  ),
  ScaleNMSBoundingBoxesAndKeyPoints: step({ num_key_points: z.int().default(0), layout: layout('HWC') }, (params) => ({
    words: `${params.layout} scale-boxes:${params.num_key_points}`,
    takes: 4,
  })),
  DrawBoundingBoxes: step(
    {
      mode: z.enum(['XYXY', 'XYWH', 'CENTER_XYWH']).default('XYXY'),
      thickness: z.int().default(4),
      num_classes: z.int().default(10),
      colour_by_classes: z.boolean().default(false),
    },
    ({ mode, thickness, num_classes: count, colour_by_classes: byClass }) => {
      const form = { XYXY: ',corners', XYWH: ',top-left', CENTER_XYWH: '' }[mode];
      return { words: `draw-boxes:${thickness},${count},bgr${form}${byClass ? '' : ',by-score'}`, takes: 2 };
    },
  ),
  BertTokenizer: step({ tokenizer_param: tokenizer, need_token_type_ids_output: ignored }, (params) => ({
    words: 'tokenize',
    vocabulary: params.tokenizer_param.vocab_or_file,
  })),
  SentencePieceTokenizer: step({ tokenizer_param: tokenizer, add_bos: ignored, add_eos: ignored }, (params) => ({
    words: 'tokenize',
    vocabulary: params.tokenizer_param.vocab_or_file,
  })),
  Identity: step({ num_inputs: z.int().min(1).default(1) }, ({ num_inputs: count }) => ({
    words: '',
    takes: count,
    gives: count,
  })),
  Split: step(
    { num_outputs: z.int().min(1), axis: z.int().nullish(), splits: z.array(size).min(2).nullish() },
    ({ num_outputs: count, axis, splits }) => ({
      words: `split:${axis ?? 0},${splits?.join() ?? count}`,
      gives: splits?.length ?? count,
    }),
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

export function translateStep(name: string, params: unknown): Translation {
  if (Object.hasOwn(STEPS, name)) return STEPS[name]!(unwrapped(params), name);
  const instead = Object.hasOwn(NEAREST, name) ? `${NEAREST[name]}.` : suggestion(name, Object.keys(STEPS), 'steps');
  throw new InputError(`QuantLoupe has no step ${name}; ${instead}`);
}

/** Olive writes a tuple or an instance of a class as its "type" and its "params". */
function unwrapped(params: unknown): unknown {
  if (!isObject(params)) return params;
  const plain = (value: unknown): unknown => (isObject(value) && 'type' in value ? (value.params ?? value) : value);
  return Object.fromEntries(Object.entries(params).map(([key, value]) => [key, plain(value)]));
}
