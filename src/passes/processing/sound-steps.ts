import { librosaFilters, hann } from '../../data/audio/mel';
import { fixedSize } from '../../data/model-inputs';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { SPEECH_RATE } from './codec-steps';
import type { Step } from './step';

/** The same for every size of Whisper, but for the bands, which its input states. */
const WHISPER = { window: 400, hop: 160, bands: 80, steps: 3000, highestHertz: 8000, decades: 8 };

export const SOUND_STEPS: Record<string, Step> = {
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
      const spectrum = writer.op('STFT', [
        writer.reshape(mirrored, [0, (steps - 1) * hop + window, 1]),
        writer.scalar('int64', hop),
        writer.constant(Tensor.vector('float', hann(window, window)), 'window'),
        writer.scalar('int64', window),
      ]);
      const power = writer.overAxes('ReduceSumSquare', spectrum, [3], { keepdims: 0 });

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
