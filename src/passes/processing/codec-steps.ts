/** Between files and numbers, by onnxruntime-extensions. Its images are BGR with the channels last. */
import { attribute } from '../../ir/attribute';
import type { Value } from '../../ir/value';
import { formatType, tensorType } from '../../ir/value-type';
import { inOrder, requireChannels } from './image-parts';
import { extension, freeSizesOf, type Step, type StepWriter } from './step';

const FORMATS = ['png', 'jpg'];
const channelsLast = (): [string, string] => ['hwc', 'hwc'];

export const CODEC_STEPS: Record<string, Step> = {
  'decode-image': {
    usage: 'decode-image, which gives RGB, or decode-image:bgr',
    layout: channelsLast,
    source: () => ({ element: 'uint8', shape: ['num_bytes'] }),
    write(x, bench) {
      bench.numbers([0], ['rgb', 'bgr']);
      requireBytes(bench, 1, 'the bytes of a file');
      const { h, w } = freeSizesOf(bench.end.name);
      return inOrder(extension(bench, 'DecodeImage', [x], [{ element: 'uint8', shape: [h, w, 3] }]), 'bgr', bench);
    },
  },
  'encode-image': {
    usage: 'encode-image, which takes RGB and writes PNG, then any of jpg and bgr',
    layout: channelsLast,
    write(x, bench) {
      bench.numbers([0], [...FORMATS, 'rgb', 'bgr']);
      const format = attribute.string(FORMATS.find((word) => bench.words.includes(word)) ?? 'png');
      const file = { element: 'uint8', shape: ['encoded_bytes'] } as const;
      return extension(bench, 'EncodeImage', [inOrder(requireImage(x, bench), 'bgr', bench)], [file], { format });
    },
  },
};

export function requireImage(x: Value, bench: StepWriter): Value {
  requireBytes(bench, 3, 'an image of bytes with the channels last, which squeeze, layout and to-bytes make');
  requireChannels(bench, 3, false);
  return x;
}

export function requireBytes(bench: StepWriter, rank: number, what: string): void {
  const { element, shape } = bench;
  if (element !== 'uint8' || (shape && shape.length !== rank))
    bench.refuse(`it is given ${formatType(tensorType(element, shape))}, and takes ${what}`);
}
