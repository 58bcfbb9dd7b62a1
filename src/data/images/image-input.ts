/** Which input takes the image, and how its axes are arranged. */
import type { Dim, Shape } from '../../ir/value-type';
import { InputError } from '../../protocol/errors';
import { usesOf } from '../input-uses';
import { describeInputs, fixedSize, type ModelInput } from '../model-inputs';
import type { Layout } from '../settings';
import type { Source } from '../source';

export interface ImageInput {
  input: ModelInput;
  layout: Layout;
  /** Neither the shape nor the graph settled the layout. */
  layoutAssumed: boolean;
  /** 1 or 3, or 4 with an opaque alpha. */
  channels: number;
  batch: number;
  height?: number;
  width?: number;
  dimsFor(height: number, width: number): number[];
}

export function findImageInput({ inputs, settings, location }: Source): ImageInput {
  for (const input of inputs) {
    const found = input.element !== 'string' && !/mask/i.test(input.name) && arrange(input, settings.layout);
    if (found) return found;
  }
  const layout = settings.layout ? ` in the layout ${settings.layout}` : '';
  throw new InputError(
    `${location} holds images, but the model takes ${describeInputs(inputs)}, and none of that has the shape of an image${layout}; save the inputs as .npz instead.`,
  );
}

function arrange(input: ModelInput, given: Layout | undefined): ImageInput | undefined {
  const shape = input.shape ?? [null, null, null, null];
  if (shape.length < 3 || shape.length > 5) return undefined;
  const lead = shape.slice(0, -3).map((dim) => fixedSize(dim) ?? 1);
  const [first, middle, last] = shape.slice(-3);
  const clear = given ?? layoutOf(input, shape);
  const layout = clear ?? (fixedSize(first) ? 'nhwc' : 'nchw');
  const [depth, height, width] = layout === 'nchw' ? [first, middle, last] : [last, first, middle];
  const channels = fixedSize(depth) ?? usesOf(input.value).channels ?? (isGreyBatch(shape, layout) ? 1 : 3);
  if (!isChannelCount(channels)) return undefined;
  return {
    input,
    layout,
    layoutAssumed: !clear && !fixedSize(height) && !fixedSize(width),
    channels,
    batch: lead.reduce((product, size) => product * size, 1),
    height: fixedSize(height),
    width: fixedSize(width),
    dimsFor: (rows, columns) => [
      ...lead,
      ...(layout === 'nchw' ? [channels, rows, columns] : [rows, columns, channels]),
    ],
  };
}

function layoutOf({ value }: ModelInput, shape: Shape): Layout | undefined {
  const [first, , last] = shape.slice(-3);
  if (isChannelCount(first) && (first === 3 || last !== 3)) return 'nchw';
  if (isChannelCount(last)) return 'nhwc';
  if (/channel/i.test(String(first)) || value.users.some((user) => user.is('Conv'))) return 'nchw';
  const movesLastAxisUp = value.users.some((user) => user.is('Transpose') && user.ints('perm')?.[1] === 3);
  return /channel/i.test(String(last)) || movesLastAxisUp ? 'nhwc' : undefined;
}

/** [N, 28, 28]: the batch axis stands in for a single channel. */
function isGreyBatch(shape: Shape, layout: Layout): boolean {
  return shape.length === 3 && layout === 'nchw' && !/channel/i.test(String(shape[0]));
}

function isChannelCount(dim: Dim | undefined): boolean {
  return dim === 1 || dim === 3 || dim === 4;
}
