import { isFloat } from '../../ir/element-type';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import {
  filterOf,
  inFloat,
  inOrder,
  perChannel,
  rankOf,
  requireChannels,
  reversedChannels,
  stored,
  withSizes,
} from './image-parts';
import { unchanged, type Step, type StepWriter } from './step';

/** JPEG's full-range BT.601. Each row gives one of Y, Cb and Cr from R, G and B. */
const [RED, BLUE] = [0.299, 0.114];
const GREEN = 1 - RED - BLUE;
const TO_YCBCR = [
  [RED, GREEN, BLUE],
  [-RED, -GREEN, 1 - BLUE].map((share) => share / (2 - 2 * BLUE)),
  [1 - RED, -GREEN, -BLUE].map((share) => share / (2 - 2 * RED)),
];
const TO_RGB = [
  [1, 0, 2 - 2 * RED],
  [1, (-BLUE * (2 - 2 * BLUE)) / GREEN, (-RED * (2 - 2 * RED)) / GREEN],
  [1, 2 - 2 * BLUE, 0],
];

export const COLOUR_STEPS: Record<string, Step> = {
  'reverse-channels': {
    usage: 'reverse-channels',
    source: unchanged,
    write(x, bench) {
      requireChannels(bench, 3);
      return reversedChannels(x, bench);
    },
  },
  'to-ycbcr': {
    usage: 'to-ycbcr',
    source: unchanged,
    write(x, bench) {
      bench.numbers([0]);
      return inFloat(x, bench, (rgb) => toYCbCr(rgb, bench));
    },
  },
  'from-ycbcr': {
    usage: 'from-ycbcr',
    source: unchanged,
    write(x, bench) {
      requireChannels(bench, 3);
      return inFloat(x, bench, (image) => toRgb(image, bench));
    },
  },
  'split-ycbcr': {
    usage: 'split-ycbcr, which takes RGB, or split-ycbcr:bgr',
    layout: () => ['hwc', 'hw'],
    source: ({ shape }) => ({ element: 'uint8', shape: shape && [...shape, 3] }),
    write(x, bench) {
      const { writer } = bench;
      bench.numbers([0], ['rgb', 'bgr']);
      const rgb = writer.cast(inOrder(x, 'rgb', bench), bench.element, 'float');
      const image = writer.cast(stored(toYCbCr(rgb, ofBytes(bench)), 'uint8', bench), 'uint8', 'float');
      return ['y', 'cb', 'cr'].map((name, plane) =>
        bench.label(writer.op('Gather', [image, writer.scalar('int64', plane)], { axis: -1 }), name),
      );
    },
  },
  'join-ycbcr': {
    usage: 'join-ycbcr, which gives RGB, or join-ycbcr:bgr',
    layout: () => ['hw', 'hwc'],
    source: ({ shape }) => ({ element: 'uint8', shape: shape?.slice(0, -1) }),
    write(_, bench) {
      const { writer } = bench;
      bench.numbers([0], ['rgb', 'bgr']);
      const planes = bench
        .take(3)
        .map((plane) => writer.overAxes('Unsqueeze', writer.cast(plane, bench.formOf(plane).element, 'float'), [-1]));
      const image = writer.op('Concat', planes, { axis: -1 });
      const joined = { ...bench, ...bench.formOf(image), axes: { h: -3, w: -2, c: -1 } };
      return inOrder(stored(toRgb(image, ofBytes(joined)), 'uint8', bench), 'rgb', joined);
    },
  },
  'to-luma': {
    usage: 'to-luma',
    source: (after, call) => withSizes(after, [[call.axes.c, 3]], call),
    write: (x, bench) =>
      inFloat(x, bench, (rgb) => {
        const { writer, axes, kept } = bench;
        bench.numbers([0]);
        const image = toYCbCr(rgb, bench);
        kept.chroma = { value: writer.slice(image, axes.c, 1, 3), axes };
        return writer.slice(image, axes.c, 0, 1);
      }),
  },
  'from-luma': {
    usage: 'from-luma, with to-luma among the --pre steps',
    opset: 18,
    write(x, bench) {
      const { writer, axes, kept } = bench;
      requireChannels(bench, 1);
      if (!kept.chroma) return bench.refuse('no to-luma step has set the colours aside');
      const { value, axes: from } = kept.chroma;
      // The colours are brought into the layout and the rank that the result has now.
      const flat = writer.op('Concat', [writer.int64s([-1]), writer.sizes(value, [-3, -2, -1])], { axis: 0 });
      const letters = (['h', 'w', 'c'] as const).toSorted((a, b) => axes[a] - axes[b]);
      const turned = writer.transpose(writer.op('Reshape', [value, flat]), [
        0,
        ...letters.map((letter) => 4 + from[letter]),
      ]);
      // ONNX Runtime refuses sizes that are computed unless there is one for every axis.
      const sizes = letters.map((letter) => (letter === 'c' ? writer.int64s([2]) : writer.sizes(x, [axes[letter]])));
      const target = writer.op('Concat', [writer.sizes(turned, [0]), ...sizes], { axis: 0 });
      const stretched = writer.op('Resize', [turned, undefined, undefined, target], filterOf('cubic'));
      const chroma = rankOf(bench) === 3 ? writer.overAxes('Squeeze', stretched, [0]) : stretched;
      return inFloat(x, bench, (luma) => toRgb(writer.op('Concat', [luma, chroma], { axis: axes.c }), bench));
    },
  },
};

/** The planes run from 0 to 255, whatever their type. */
function ofBytes(bench: StepWriter): StepWriter {
  return { ...bench, element: 'uint8' };
}

/** Bytes run from 0 to 255 and floats from 0 to 1; grey lies in the middle of Cb and Cr. */
function chromaOffset(bench: StepWriter): Value {
  const middle = isFloat(bench.element) ? 128 / 255 : 128;
  return perChannel([0, middle, middle], 'float', bench);
}

function toYCbCr(rgb: Value, bench: StepWriter): Value {
  requireChannels(bench, 3, false);
  return bench.writer.op('Add', [mixed(rgb, TO_YCBCR, bench), chromaOffset(bench)]);
}

function toRgb(image: Value, bench: StepWriter): Value {
  return mixed(bench.writer.op('Sub', [image, chromaOffset(bench)]), TO_RGB, bench);
}

function mixed(x: Value, rows: number[][], bench: StepWriter): Value {
  const { writer, axes } = bench;
  const rank = rankOf(bench);
  const swap = [...Array(rank).keys()].with(axes.c, rank - 1).with(-1, rank + axes.c);
  const matrix = Tensor.of(
    'float',
    [3, 3],
    [0, 1, 2].flatMap((from) => rows.map((row) => row[from]!)),
  );
  return writer.transpose(writer.op('MatMul', [writer.transpose(x, swap), writer.constant(matrix, 'matrix')]), swap);
}
