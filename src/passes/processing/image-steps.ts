import { isFloat } from '../../ir/element-type';
import type { Value } from '../../ir/value';
import { filterOf, inFloat, perChannel, rankOf, requireChannels, stored, withSizes } from './image-parts';
import { FREE, unchanged, type Form, type StepCall, type Step, type StepWriter } from './step';

const MODES = ['linear', 'cubic', 'nearest'];
const POLICIES = ['stretch', 'not-smaller', 'not-larger'];
/** What detectors of the YOLO family were trained with around an image. */
const GREY = 114;
const IMAGENET = [0.485, 0.456, 0.406, 0.229, 0.224, 0.225];

export const IMAGE_STEPS: Record<string, Step> = {
  resize: {
    usage: `resize:SIZE or resize:HEIGHT,WIDTH, then any of ${[...POLICIES, ...MODES].join(', ')}`,
    opset: 18,
    source: anySize,
    write(x, bench) {
      const [height = 0, width] = bench.integers([1, 2], 1, [...MODES, ...POLICIES]);
      const mode = MODES.find((word) => bench.words.includes(word)) ?? 'linear';
      const policy = POLICIES.find((word) => bench.words.includes(word)) ?? (width ? 'stretch' : 'not-smaller');
      return resized(x, bench.writer.int64s([height, width ?? height], 'sizes'), { mode, policy }, bench);
    },
  },
  'resize-like': {
    usage: `resize-like, then any of ${MODES.join(', ')}`,
    opset: 18,
    source: anySize,
    write(x, bench) {
      const { writer, axes, words } = bench;
      bench.numbers([0], MODES);
      const [, other] = bench.take(2);
      return resized(x, writer.sizes(other!, [axes.h, axes.w]), { mode: words[0] }, bench);
    },
  },
  pad: {
    usage: 'pad:SIZE, pad:HEIGHT,WIDTH or pad:HEIGHT,WIDTH,FILL',
    opset: 18,
    source: anySize,
    write: (x, bench) => padded(x, frameOf(bench, 0), bench),
  },
  letterbox: {
    usage: 'letterbox:SIZE, letterbox:HEIGHT,WIDTH or letterbox:HEIGHT,WIDTH,FILL',
    opset: 18,
    source: anySize,
    write(x, bench) {
      const frame = frameOf(bench, isFloat(bench.element) ? GREY / 255 : GREY);
      const scaled = resized(x, bench.writer.int64s(frame.sizes, 'sizes'), { policy: 'not-larger' }, bench);
      const framed = padded(scaled, frame, bench);
      bench.kept.letterbox = { images: [x, scaled, framed], axes: bench.axes };
      return framed;
    },
  },
  'center-crop': {
    usage: 'center-crop:SIZE or center-crop:HEIGHT,WIDTH',
    opset: 18,
    source: anySize,
    write(x, bench) {
      const [height = 0, width = height] = bench.integers([1, 2], 1);
      const rank = rankOf(bench);
      const sizes = bench.writer.int64s([height, width], 'sizes');
      return bench.writer.op('CenterCropPad', [x, sizes], { axes: [rank + bench.axes.h, rank + bench.axes.w] });
    },
  },
  'to-float': {
    usage: 'to-float, which divides by 255, or to-float:DIVISOR',
    source: (after) => ({ ...after, element: 'uint8' }),
    write(x, bench) {
      const [divisor = 255] = bench.numbers([0, 1]);
      if (divisor === 0) bench.refuse('it would divide by 0');
      const floats = bench.writer.cast(x, bench.element, 'float');
      return divisor === 1 ? floats : bench.writer.op('Div', [floats, bench.writer.scalar('float', divisor)]);
    },
  },
  'to-bytes': {
    usage: 'to-bytes, which multiplies by 255, or to-bytes:FACTOR',
    source: (after) => ({ ...after, element: 'float' }),
    write(x, bench) {
      const { writer, element } = bench;
      const [factor = 255] = bench.numbers([0, 1]);
      return stored(
        writer.op('Mul', [writer.cast(x, element, 'float'), writer.scalar('float', factor)]),
        'uint8',
        bench,
      );
    },
  },
  normalize: {
    usage: 'normalize:imagenet, normalize:MEAN,DEVIATION, or the means of all channels and then their deviations',
    source: unchanged,
    write(x, bench) {
      const values = bench.words.join() === 'imagenet' ? IMAGENET : bench.numbers([2, 4, 6, 8]);
      const [means, deviations] = [values.slice(0, values.length / 2), values.slice(values.length / 2)];
      if (!isFloat(bench.element)) bench.refuse(`it is given ${bench.element}, so to-float must come before it`);
      if (deviations.includes(0)) bench.refuse('it would divide by 0');
      if (means.length > 1) requireChannels(bench, means.length, false);
      const centred = bench.writer.op('Sub', [x, perChannel(means, bench.element, bench)]);
      return bench.writer.op('Div', [centred, perChannel(deviations, bench.element, bench)]);
    },
  },
};

/** `sizes` holds the height and the width. As in Pillow, the image is stretched to whole numbers of pixels. */
function resized(x: Value, sizes: Value, { mode = 'linear', policy = 'stretch' }, bench: StepWriter): Value {
  const { writer, axes } = bench;
  const sides = [4 + axes.h, 4 + axes.w];
  // Runtimes resize only batches of images.
  const added = [0, 1].slice(0, 4 - rankOf(bench));
  const resize = (batch: Value): Value => {
    if (policy === 'stretch' && sizes.tensor)
      return writer.op('Resize', [batch, undefined, undefined, sizes], { ...filterOf(mode), axes: sides });
    const wanted = policy === 'stretch' ? sizes : inProportion(writer.sizes(batch, sides), sizes, policy, bench);
    // ONNX Runtime refuses sizes that are computed unless there is one for every axis.
    const all = [0, 1, 2, 3].map((axis) =>
      sides.includes(axis)
        ? writer.op('Gather', [wanted, writer.int64s([sides.indexOf(axis)])])
        : writer.sizes(batch, [axis]),
    );
    return writer.op('Resize', [batch, undefined, undefined, writer.op('Concat', all, { axis: 0 })], filterOf(mode));
  };
  return inFloat(x, bench, (image) =>
    writer.overAxes('Squeeze', resize(writer.overAxes('Unsqueeze', image, added)), added),
  );
}

function inProportion(own: Value, bounds: Value, policy: string, { writer }: StepWriter): Value {
  const [from, to] = [own, bounds].map((sizes) => writer.cast(sizes, 'int64', 'float'));
  const scale = writer.op(policy === 'not-larger' ? 'ReduceMin' : 'ReduceMax', [writer.op('Div', [to, from])]);
  const rounded = writer.op('Round', [writer.op('Mul', [from, scale])]);
  return writer.cast(writer.op('Max', [rounded, writer.scalar('float', 1)]), 'float', 'int64');
}

interface Frame {
  sizes: [height: number, width: number];
  fill: number;
}

function frameOf(bench: StepWriter, usualFill: number): Frame {
  const [height = 0, width = height, fill = usualFill] = bench.numbers([1, 2, 3]);
  if (![height, width].every((size) => Number.isSafeInteger(size) && size > 0)) bench.misspelt();
  if (bench.element === 'uint8' && !(Number.isInteger(fill) && fill >= 0 && fill <= 255))
    bench.refuse('bytes are filled with a whole number from 0 to 255');
  return { sizes: [height, width], fill };
}

/** Centres the image. Pad cuts where it is too large. */
function padded(x: Value, { sizes, fill }: Frame, bench: StepWriter): Value {
  const { writer, axes, element } = bench;
  const sides = [axes.h, axes.w].map((axis) => rankOf(bench) + axis);
  const target = writer.int64s(sizes, 'sizes');
  const missing = writer.op('Sub', [target, writer.sizes(x, sides)]);
  const before = writer.op('Div', [missing, writer.int64s([2])]);
  const pads = writer.op('Concat', [before, writer.op('Sub', [missing, before])], { axis: 0 });
  const framed = writer.op('Pad', [x, pads, writer.scalar(element, fill), writer.int64s(sides, 'axes')]);
  // This changes nothing, and lets inference know the sizes.
  return writer.op('CenterCropPad', [framed, target], { axes: sides });
}

function anySize(after: Form, call: StepCall): Form {
  return withSizes(
    after,
    [
      [call.axes.h, FREE.h],
      [call.axes.w, FREE.w],
    ],
    call,
  );
}
