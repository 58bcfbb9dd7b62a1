import { librosaFilters, hann } from '../../data/audio/mel';
import { fixedSize } from '../../data/model-inputs';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { attribute } from '../../ir/attribute';
import { END } from '../opset/node-writer';
import { requireBytes } from './codec-steps';
import { extension, type Step, type StepWriter } from './step';

export const SPEECH_RATE = 16_000;
/** Where a WAV file has the letters `WAVEfmt`, and its rate in four bytes. */
const WAV = { mark: 'WAVEfmt', markAt: 8, rateAt: 24, places: [1, 2 ** 8, 2 ** 16, 2 ** 24] };
/** The same for every size of Whisper, but for the bands, which its input states. */
const WHISPER = { window: 400, hop: 160, bands: 80, steps: 3000, highestHertz: 8000, decades: 8 };

export const SOUND_STEPS: Record<string, Step> = {
  'decode-audio': {
    usage: `decode-audio, which gives mono sound at ${SPEECH_RATE} Hz, or decode-audio:RATE`,
    source: () => ({ element: 'uint8', shape: [1, 'num_bytes'] }),
    write(x, bench) {
      const { writer } = bench;
      const [rate = SPEECH_RATE] = bench.integers([0, 1], 1);
      requireBytes(bench, 2, 'the bytes of a file in one row');
      const { file, stretch } = withRateRaised(x, rate, bench);
      const sound = extension(bench, 'AudioDecoder', [file], [{ element: 'float', shape: [1, 'num_samples'] }], {
        downsampling_rate: attribute.int(rate),
        stereo_to_mono: attribute.int(1),
      });
      const scales = writer.op('Concat', [writer.constant(Tensor.vector('float', [1])), stretch], { axis: 0 });
      return writer.op('Resize', [sound, undefined, scales], {
        mode: 'cubic',
        coordinate_transformation_mode: 'asymmetric',
      });
    },
  },
  'log-mel': {
    usage: 'log-mel, which takes its sizes from the model, or log-mel:BANDS,STEPS',
    opset: 17,
    suits: /features/,
    source: ({ shape }) => ({ element: 'float', shape: [shape?.length === 3 ? (shape[0] ?? null) : 1, 'num_samples'] }),
    write(x, bench) {
      const { writer, element, shape, end } = bench;
      const { window, hop, highestHertz, decades } = WHISPER;
      const [bands = fixedSize(end.tensor.shape?.at(-2)) ?? WHISPER.bands, given] = bench.integers([0, 1, 2], 1);
      const steps = given ?? fixedSize(end.tensor.shape?.at(-1)) ?? WHISPER.steps;
      if (shape && shape.length !== 2) bench.refuse(`it is given ${shape.length} axes, and takes [batch, samples]`);
      const float = (value: number): Value => writer.scalar('float', value);

      // Whisper hears clips of one length. Padding by less than nothing cuts a longer one.
      const missing = writer.op('Sub', [writer.int64s([steps * hop]), writer.sizes(x, [1])]);
      const pads = writer.op('Concat', [writer.int64s([0, 0, 0]), missing], { axis: 0 });
      const clip = writer.op('Pad', [writer.cast(x, element, 'float'), pads]);
      // Steps are centred on multiples of the hop, and the one at the very end is left out.
      const mirrored = writer.op('Pad', [clip, writer.int64s([0, window / 2, 0, window / 2 - hop])], {
        mode: 'reflect',
      });
      // In float32, ONNX Runtime's transform of this length is a hundred times less exact in the quiet bands.
      const spectrum = writer.op('STFT', [
        writer.cast(writer.reshape(mirrored, [0, (steps - 1) * hop + window, 1]), 'float', 'double'),
        writer.scalar('int64', hop),
        writer.constant(Tensor.vector('double', hann(window, window)), 'window'),
        writer.scalar('int64', window),
      ]);
      const power = writer.overAxes('ReduceSumSquare', writer.cast(spectrum, 'double', 'float'), [3], { keepdims: 0 });

      const frequencies = window / 2 + 1;
      const bank = new Float32Array(bands * frequencies);
      for (const [band, { first, weights }] of librosaFilters(SPEECH_RATE, bands, highestHertz, window).entries())
        bank.set(weights, band * frequencies + Math.max(0, first));
      const filters = writer.constant(Tensor.of('float', [bands, frequencies], bank), 'filters');
      const mel = writer.op('MatMul', [filters, writer.transpose(power, [0, 2, 1])]);
      const level = writer.op('Div', [writer.op('Log', [writer.op('Max', [mel, float(1e-10)])]), float(Math.LN10)]);
      const floor = writer.op('Sub', [writer.overAxes('ReduceMax', level, [1, 2]), float(decades)]);
      const features = writer.op('Div', [writer.op('Add', [writer.op('Max', [level, floor]), float(4)]), float(4)]);
      return writer.reshape(features, [0, bands, steps]);
    },
  },
};

/**
 * The decoder refuses to raise a rate, as telephone speech needs. So a slower WAV file is made to claim `rate`, and its
 * sound must then be stretched. Any other file stays as it is, with a stretch of 1.
 */
function withRateRaised(x: Value, rate: number, { writer }: StepWriter): { file: Value; stretch: Value } {
  const { mark, markAt, rateAt, places } = WAV;
  const floats = (values: ArrayLike<number>): Value => writer.constant(Tensor.vector('float', values));
  const read = (at: number, length: number): Value =>
    writer.cast(writer.slice(x, 1, at, at + length), 'uint8', 'float');
  const sum = (values: Value): Value => writer.overAxes('ReduceSum', values, [1], { keepdims: 0 });
  const misfit = sum(writer.op('Abs', [writer.op('Sub', [read(markAt, mark.length), floats(Buffer.from(mark))])]));
  const field = read(rateAt, places.length);
  const own = sum(writer.op('Mul', [field, floats(places)]));
  const isSlower = writer.op('And', [
    writer.op('Less', [misfit, floats([1])]),
    writer.op('Less', [own, floats([rate])]),
  ]);
  const claimed = writer.op('Where', [isSlower, floats(places.map((place) => Math.floor(rate / place) % 256)), field]);
  const parts = [
    writer.slice(x, 1, 0, rateAt),
    writer.cast(claimed, 'float', 'uint8'),
    writer.slice(x, 1, rateAt + places.length, END),
  ];
  return {
    file: writer.op('Concat', parts, { axis: 1 }),
    stretch: writer.op('Where', [isSlower, writer.op('Div', [floats([rate]), own]), floats([1])]),
  };
}
