import * as z from 'zod';
import { CHANNEL_ORDERS, LAYOUTS, PIXEL_PRESETS, RESIZE_MODES } from '../../data/settings';
import { DATA_KIND_KEY, type DataKind } from '../../protocol/data-preview';
import type { OptionField } from '../../protocol/jobs';
import { option } from '../options';

const group = 'Data';
const count = (): z.ZodOptional<z.ZodNumber> => z.number().int().min(1).optional();
/** A recipe may give these as numbers. */
const numbersOrText = (): z.ZodOptional<z.ZodCoercedString> => z.coerce.string().min(1).optional();

function only(kind: DataKind): Pick<OptionField, 'group' | 'appliesWhen'> {
  return { group, appliesWhen: { key: DATA_KIND_KEY, values: [kind] } };
}

export const dataOptions = {
  data: option(z.string().min(1).optional(), {
    label: 'Sample data',
    help: 'Real inputs: an .npz or .npy file, a .txt, .jsonl or .csv file, or a folder of arrays, images or sound files.',
    question: 'Do you have sample data?',
    path: 'data',
  }),
  maxSamples: option(count(), {
    label: 'Most samples',
    help: 'Use at most this many samples, taken evenly from across the data.',
    automatic: 'all, or 128 windows of text for a decoder',
    group,
  }),
  labels: option(z.string().min(1).optional(), {
    label: 'Labels',
    help: 'A class number for each sample, in order: an .npy file, a JSON array, or one number a line.',
    automatic: 'from class folders, or an array or column named "labels"',
    path: 'file',
    group,
  }),

  preset: option(z.enum(PIXEL_PRESETS).optional(), {
    label: 'Pixel scaling',
    help: 'How pixels were scaled when the model was trained.',
    automatic: 'what the model states, else -1..1',
    choiceHelp: {
      imagenet: "ImageNet's mean and deviation, as in torchvision and timm.",
      '0..1': 'Divided by 255, as for YOLO.',
      '-1..1': 'Centred on zero, as for MobileNet and Inception in TensorFlow.',
      raw: 'Left at 0 to 255.',
    },
    ...only('images'),
  }),
  mean: option(numbersOrText(), {
    label: 'Mean',
    help: 'Subtracted from pixels in place of a preset: one number, or one for each channel. Pixels count as 0..1 unless a mean or deviation is above 1.',
    placeholder: 'numbers',
    ...only('images'),
  }),
  std: option(numbersOrText(), {
    label: 'Deviation',
    help: 'Divides pixels after the mean is subtracted: one number, or one for each channel.',
    placeholder: 'numbers',
    ...only('images'),
  }),
  imageSize: option(numbersOrText(), {
    label: 'Image size',
    help: 'Width and height, as in 640x480, or one number, where the model leaves them open.',
    automatic: "the model's, else each image's own",
    placeholder: 'size',
    ...only('images'),
  }),
  resize: option(z.enum(RESIZE_MODES).optional(), {
    label: 'Resize',
    help: 'How an image of other proportions is fitted.',
    automatic: 'what the model states, else stretch',
    choiceHelp: {
      stretch: 'Change its proportions.',
      crop: 'Fill the frame and cut off the edges.',
      letterbox: 'Keep all of it and add grey bars.',
    },
    ...only('images'),
  }),
  channelOrder: option(z.enum(CHANNEL_ORDERS).optional(), {
    label: 'Channel order',
    help: 'The order of the colours. Models trained with OpenCV or Caffe often take bgr.',
    automatic: 'what the model states, else rgb',
    ...only('images'),
  }),
  layout: option(z.enum(LAYOUTS).optional(), {
    label: 'Layout',
    help: 'Whether the colour axis comes before or after height and width.',
    automatic: "from the input's shape",
    ...only('images'),
  }),

  tokenizer: option(z.string().min(1).optional(), {
    label: 'Tokenizer',
    help: "The model's tokenizer.json.",
    automatic: 'the one beside the model',
    path: 'file',
    ...only('text'),
  }),
  column: option(numbersOrText(), {
    label: 'Column',
    help: 'The CSV column or JSON field that holds the text, by name or by number from 1. Name two for pairs, as in query,passage.',
    automatic: 'by names such as "text" or "query" and "passage", else the longest',
    placeholder: 'name',
    ...only('text'),
  }),
  encoding: option(z.string().min(1).optional(), {
    label: 'Encoding',
    help: 'The code page of text that is not Unicode, such as windows-1252 or shift_jis.',
    automatic: 'UTF-8, UTF-16 or UTF-32',
    placeholder: 'name',
    ...only('text'),
  }),
  sequenceLength: option(count(), {
    label: 'Sequence length',
    help: 'The most tokens in a sample.',
    automatic: "the model's or the tokenizer's, else 512",
    ...only('text'),
  }),

  sampleRate: option(z.number().int().min(1000).max(768_000).optional(), {
    label: 'Sample rate',
    help: 'The rate that the model takes. Files at other rates are resampled.',
    automatic: 'what the model states, else 16000',
    placeholder: 'hz',
    ...only('audio'),
  }),
  frameLength: option(count(), {
    label: 'Frame length',
    help: 'The audio values in a sample, where the model leaves that open.',
    automatic: "the model's, else 32 ms for a model with state and up to 10 s for others",
    ...only('audio'),
  }),
};

export type DataOptions = z.output<z.ZodObject<typeof dataOptions>> & { model: string };
