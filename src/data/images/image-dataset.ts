import { Tensor } from '../../ir/tensor';
import { plural } from '../../protocol/format';
import { inBatches } from '../batches';
import { readableFiles, type ReadableFile } from '../readable-files';
import type { ChannelOrder, ResizeMode } from '../settings';
import { dimsOf, named, planFeeds, repeated, type SideInput } from '../side-inputs';
import { ASSUMED, choose, type Samples, type Source } from '../source';
import { ImageCodec, type Size, type View } from './codec';
import { findImageInput, type ImageInput } from './image-input';
import { modelHints, type ModelHints } from './model-hints';
import { PixelFormat } from './pixel-format';
import { choosePixelScale } from './pixel-scale';
import { chooseSize } from './target-size';

type ImageFile = ReadableFile<Size> & { view?: View };

const RESIZE_WORDING = { stretch: 'stretched to fit', crop: 'cropped to fit', letterbox: 'letterboxed' };

/** Detectors use these to map boxes back to the original. With the size as fed, boxes stay in the model's own pixels. */
const SIDE_INPUTS: SideInput<Size & { batch: number }>[] = [
  {
    what: 'image size',
    matches: named(/^(im|img|image|orig)(_\w+)?_(shape|sizes?)$/i),
    fill: (input, { batch, height, width }) => repeated(input, dimsOf(input, batch), [height, width]),
  },
  {
    what: 'scale factor',
    matches: named(/^scale_factor$/i),
    fill: (input, { batch }) => repeated(input, dimsOf(input, batch), [1]),
  },
  {
    what: 'pixel mask',
    matches: named(/^pixel_mask$/i),
    fill: (input, { batch, height, width }) =>
      repeated(
        input,
        [batch, height, width].map((size, axis) => dimsOf(input, size)[axis] ?? size),
        [1],
      ),
  },
];

/** With `viewsOf`, a file gives an image for each of its views. */
export async function openImages(source: Source, viewsOf?: (file: string, size: Size) => View[]): Promise<Samples> {
  const image = findImageInput(source);
  const { input, batch, channels, layout } = image;
  const hints = modelHints(source);
  const sizeFor = chooseSize(source, image, hints);
  const mode = chooseResize(source, hints);
  const order = chooseOrder(source, image, hints);
  const format = new PixelFormat(image, order, choosePixelScale(source, image, order, hints));
  const feedsFor = planFeeds(source, input, SIDE_INPUTS);
  const codec = await ImageCodec.load();
  const files = (await readableFiles(source, (file) => codec.sizeOf(file))).flatMap(
    (file): ImageFile[] => viewsOf?.(file.path, file.header).map((view) => ({ ...file, view })) ?? [file],
  );

  const batches = inBatches(
    {
      count: files.length,
      noun: 'image',
      batch,
      labelOf: files[0]?.label === undefined ? undefined : (item) => files[item]!.label!,
      async feed(items) {
        const images = items.map((item) => files[item]!);
        const size = sizeFor(images[0]!.view?.region ?? images[0]!.header);
        const each = size.width * size.height * channels;
        const values = new Float32Array(batch * each);
        for (const [row, { path, view }] of images.entries())
          format.write(await codec.pixelsOf(path, size, mode, view), values.subarray(row * each));
        const tensor = Tensor.of(input.element, image.dimsFor(size.height, size.width), values);
        return { feeds: feedsFor(tensor, { ...size, batch }) };
      },
    },
    source.notes,
  );
  return {
    ...batches,
    origin: plural(files.length, 'image'),
    async depict({ feeds }) {
      const tensor = feeds.get(input.name)!;
      const [height = 1, width = 1] = tensor.dims.slice(layout === 'nchw' ? -2 : -3);
      return {
        image: await codec.thumbnail(format.read(tensor.floats(0, height * width * channels)), { width, height }),
      };
    },
  };
}

function chooseResize({ settings, notes }: Source, hints: ModelHints): ResizeMode {
  const { value, from } = choose<ResizeMode>(
    [
      { value: settings.resize },
      { value: hints.config.do_center_crop ? 'crop' : undefined, from: hints.configFile },
      { value: hints.resize, from: "the model's metadata" },
    ],
    'stretch',
  );
  notes.state(RESIZE_WORDING[value], from);
  return value;
}

function chooseOrder({ settings, notes }: Source, image: ImageInput, hints: ModelHints): ChannelOrder {
  const { value, from } = choose<ChannelOrder>(
    [
      { value: settings.channelOrder },
      { value: hints.config.do_flip_channel_order ? 'bgr' : undefined, from: hints.configFile },
      { value: hints.order, from: "the model's metadata" },
    ],
    'rgb',
  );
  if (image.channels === 1) notes.state('grey');
  else notes.state(value.toUpperCase(), from);
  const layout = image.layout === 'nchw' ? 'channels first' : 'channels last';
  notes.state(layout, image.layoutAssumed ? ASSUMED : undefined);
  if (image.layoutAssumed)
    notes.warn(
      `The model does not say which axis holds the colours, so ${layout} was assumed; set --layout otherwise.`,
    );
  return value;
}
