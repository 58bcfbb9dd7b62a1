/** The size at which each image reaches the model, and how it is fitted to that. */
import { operatorOf } from '../../ops/operators';
import { InputError } from '../../protocol/errors';
import { DATA_LIMITS } from '../limits';
import { describeInputs } from '../model-inputs';
import type { ResizeMode } from '../settings';
import { ASSUMED, choose, type Source } from '../source';
import type { Size } from './codec';
import type { ImageInput } from './image-input';
import type { ModelHints } from './model-hints';
import { fitted, reframed, type Placement } from './placement';
import { describeSize, processorPlacing } from './processor-placement';

/** A camera's full resolution would take gigabytes of activations, and few models are run at it. */
const LONGEST_OWN_SIDE = 1024;
/** A model that scales features up again adds them to earlier ones, which only works for multiples of its stride. */
const STRIDE = 32;

const RESIZE_WORDING = { stretch: 'stretched to fit', crop: 'cropped to fit', letterbox: 'letterboxed' };

/** Both take an image's own size. The images of a batch share the frame of the first. */
export interface Framing {
  frameFor(own: Size): Size;
  place(own: Size, frame: Size): Placement;
}

export function chooseFraming(source: Source, image: ImageInput, hints: ModelHints): Framing {
  const { settings, notes } = source;
  const { width, height } = image;
  const { config } = hints;
  const processor = config && processorPlacing(config);
  const open = !width && !height;
  const { value: size, from } = choose<Size | undefined>(
    [
      { value: settings.imageSize === undefined ? undefined : parseSize(settings.imageSize, image) },
      { value: width && height ? { width, height } : undefined, from: 'the model' },
      { value: open && !processor ? hints.size : undefined, from: "the model's metadata" },
    ],
    undefined,
  );
  if (size) notes.state(describeSize(size), from);
  const frameFor: Framing['frameFor'] = size
    ? () => size
    : open && processor
      ? (own) => withinLimit(processor.place(own).frame, config.from)
      : ownSize(source, image);

  if (processor && !settings.resize) {
    notes.state(processor.wording, config.from);
    return { frameFor, place: (own, frame) => reframed(processor.place(own), frame) };
  }
  if (processor && open && !size) notes.state('at the size that the image processor gives', config.from);
  const mode = choose<ResizeMode>(
    [
      { value: settings.resize },
      { value: config?.do_center_crop ? 'crop' : undefined, from: config?.from },
      { value: hints.resize, from: "the model's metadata" },
    ],
    'stretch',
  );
  notes.state(RESIZE_WORDING[mode.value], mode.from);
  return { frameFor, place: (own, frame) => fitted(own, frame, mode.value) };
}

function withinLimit(frame: Size, file: string): Size {
  if (frame.width * frame.height <= DATA_LIMITS.imagePixels) return frame;
  throw new InputError(`${file} makes an image ${describeSize(frame)}, which is over the limit; set --image-size.`);
}

function ownSize({ model, notes }: Source, { width, height }: ImageInput): Framing['frameFor'] {
  const step = model.graph.nodeList().some((node) => operatorOf(node).upsamples) ? STRIDE : 1;
  const rule =
    width || height
      ? `${width ? `${width} wide` : `${height} high`}, in proportion`
      : `at their own size, up to ${LONGEST_OWN_SIDE} a side`;
  notes.state(step > 1 ? `${rule}, in multiples of ${step}` : rule, ASSUMED);
  notes.warn(
    `The model leaves the image size open, so images are taken ${rule}; set --image-size to the size that you run it at.`,
  );
  return (own) => {
    const free = Math.min(1, LONGEST_OWN_SIDE / Math.max(own.width, own.height));
    const scale = width ? width / own.width : height ? height / own.height : free;
    const side = (length: number): number => Math.max(1, Math.round((length * scale) / step)) * step;
    return { width: width ?? side(own.width), height: height ?? side(own.height) };
  };
}

function parseSize(text: string, image: ImageInput): Size {
  const [, first, second] = /^\s*(\d+)\s*(?:[x×]\s*(\d+)\s*)?$/i.exec(text) ?? [];
  // A single number sets the sides that the model leaves open.
  const oneOpenSide = !second && !image.width !== !image.height;
  const width = (oneOpenSide ? image.width : undefined) ?? Number(first);
  const height = (oneOpenSide ? image.height : undefined) ?? Number(second ?? first);
  if (!(width * height > 0 && width * height <= DATA_LIMITS.imagePixels))
    throw new InputError(
      `--image-size cannot be "${text}"; give the width and height, as in 640x480, or one number for both.`,
    );
  if (width !== (image.width ?? width) || height !== (image.height ?? height)) {
    throw new InputError(
      `--image-size cannot be "${text}", as the model takes ${describeInputs([image.input])}; leave it out, or give the width first.`,
    );
  }
  return { width, height };
}
