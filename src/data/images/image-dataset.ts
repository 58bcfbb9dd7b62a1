import { Tensor } from '../../ir/tensor';
import { formatList, plural } from '../../protocol/format';
import { inBatches } from '../batches';
import { readableFiles, type ReadableFile } from '../readable-files';
import type { ChannelOrder } from '../settings';
import { dimsOf, named, planFeeds, repeated, type SideInput } from '../side-inputs';
import { ASSUMED, choose, type Samples, type Source } from '../source';
import { ImageCodec, type Size, type View } from './codec';
import { chooseFraming } from './framing';
import { findImageInput, type ImageInput } from './image-input';
import { modelHints, type ModelHints } from './model-hints';
import { PixelFormat } from './pixel-format';
import { choosePixelScale } from './pixel-scale';
import { maskOf, scaledBy, type Placement } from './placement';
import { FILTER_NAMES, resizeInto, type FilterName } from './resize';

type ImageFile = ReadableFile<Size> & { view?: View };

/** Images of more pixels are first shrunk, to this many times the size that the model gets. */
const EXACT_UP_TO = 4e6;
const DETAIL_KEPT = 4;

/** Detectors use these to map boxes back to the original. With the size as fed, boxes stay in the model's own pixels. */
const SIDE_INPUTS: SideInput<Size & { batch: number; placements: Placement[] }>[] = [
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
    fill(input, { batch, height, width, placements }) {
      const dims = [batch, height, width].map((size, axis) => dimsOf(input, size)[axis] ?? size);
      const size = { height: dims[1]!, width: dims[2]! };
      return Tensor.of(input.element, dims, Buffer.concat(placements.map((placement) => maskOf(placement, size))));
    },
  },
];

/** With `viewsOf`, a file gives an image for each of its views. */
export async function openImages(source: Source, viewsOf?: (file: string, size: Size) => View[]): Promise<Samples> {
  const image = findImageInput(source);
  const { input, batch, channels, layout } = image;
  const hints = modelHints(source);
  warnOfIgnored(source, hints);
  const framing = chooseFraming(source, image, hints);
  const filter = chooseFilter(source, hints);
  const dropsAlpha = hints.config?.do_convert_rgb;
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
        const sizes = images.map(({ view, header }) => view?.region ?? header);
        const size = framing.frameFor(sizes[0]!);
        const placements = sizes.map((own) => framing.place(own, size));
        const each = size.width * size.height * channels;
        const values = new Float32Array(batch * each);
        for (const [row, { path, view }] of images.entries()) {
          const placement = placements[row]!;
          const rgb = await codec.decode(path, { view, dropsAlpha, shrinkTo: enoughFor(placement, sizes[row]!) });
          format.write(resizeInto(rgb, placement, filter), maskOf(placement), values.subarray(row * each));
        }
        const tensor = Tensor.of(input.element, image.dimsFor(size.height, size.width), values);
        return { feeds: feedsFor(tensor, { ...size, batch, placements }) };
      },
    },
    source.notes,
  );
  return {
    ...batches,
    origin: plural(files.length, 'image'),
    async depict({ feeds }, large) {
      const tensor = feeds.get(input.name)!;
      const [height = 1, width = 1] = tensor.dims.slice(layout === 'nchw' ? -2 : -3);
      return {
        image: await codec.thumbnail(
          format.read(tensor.floats(0, height * width * channels)),
          { width, height },
          large,
        ),
      };
    },
  };
}

/** The decoder shrinks a camera's photo far faster than `resizeInto`, and the last step hides the difference. */
function enoughFor({ scaled }: Placement, own: Size): Size | undefined {
  const enough = scaledBy(scaled, DETAIL_KEPT, Math.round);
  return own.width * own.height > EXACT_UP_TO && enough.width < own.width && enough.height < own.height
    ? enough
    : undefined;
}

function chooseFilter({ notes }: Source, { config }: ModelHints): FilterName {
  const filter = FILTER_NAMES[config?.resample ?? -1] ?? 'bilinear';
  if (filter !== 'bilinear') notes.state(`${filter} filter`, config?.from);
  return filter;
}

function warnOfIgnored({ notes }: Source, { config }: ModelHints): void {
  if (config?.ignored.length)
    notes.warn(
      `Images were prepared without ${formatList(config.ignored)} of ${config.from}, which could not be followed; save the inputs as .npz if that matters.`,
    );
}

function chooseOrder({ settings, notes }: Source, image: ImageInput, hints: ModelHints): ChannelOrder {
  const { value, from } = choose<ChannelOrder>(
    [
      { value: settings.channelOrder },
      { value: hints.config?.do_flip_channel_order ? 'bgr' : undefined, from: hints.config?.from },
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
