/** The size at which each image reaches the model. */
import { operatorOf } from '../../ops/operators';
import { InputError } from '../../protocol/errors';
import { DATA_LIMITS } from '../limits';
import { describeInputs } from '../model-inputs';
import { choose, type Source } from '../source';
import type { Size } from './codec';
import type { ImageInput } from './image-input';
import { configuredSize, type ModelHints } from './model-hints';

/** A camera's full resolution would take gigabytes of activations, and few models are run at it. */
const LONGEST_OWN_SIDE = 1024;
/** A model that scales features up again adds them to earlier ones, which only works for multiples of its stride. */
const STRIDE = 32;

/** Returns the size for an image of a given size. */
export function chooseSize(source: Source, image: ImageInput, hints: ModelHints): (own: Size) => Size {
  const { settings, notes, model } = source;
  const { width, height } = image;
  const given = settings.imageSize === undefined ? undefined : parseSize(settings.imageSize, image);
  const { value: size, from } = choose<Size | undefined>(
    [
      { value: given },
      { value: width && height ? { width, height } : undefined, from: 'the model' },
      { value: width || height ? undefined : configuredSize(hints.config), from: hints.configFile },
      { value: width || height ? undefined : hints.size, from: "the model's metadata" },
    ],
    undefined,
  );
  if (size) {
    notes.state(`${size.width} wide and ${size.height} high`, from);
    return () => size;
  }

  const step = model.graph.nodeList().some((node) => operatorOf(node).upsamples) ? STRIDE : 1;
  const rule =
    width || height
      ? `${width ? `${width} wide` : `${height} high`}, in proportion`
      : `at their own size, up to ${LONGEST_OWN_SIDE} a side`;
  notes.state(step > 1 ? `${rule}, in multiples of ${step}` : rule, from);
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
