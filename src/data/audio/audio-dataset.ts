import { Tensor } from '../../ir/tensor';
import { lastAtMost } from '../../protocol/collections';
import { InputError } from '../../protocol/errors';
import { plural } from '../../protocol/format';
import { inBatches } from '../batches';
import { usesOf } from '../input-uses';
import { DATA_LIMITS } from '../limits';
import { PREPROCESSOR_FILE, preprocessorConfig, voiceConfig } from '../model-config';
import { describeInputs } from '../model-inputs';
import { readableFiles } from '../readable-files';
import { planFeeds } from '../side-inputs';
import { ASSUMED, choose, type Samples, type Source } from '../source';
import { AUDIO_SIDE_INPUTS, findAudioInput, isRate, isState, type AudioInput } from './audio-input';
import { resample } from './resample';
import { openWav, RATES, readSound, type Wav } from './wav';

const USUAL_RATE = 16_000;
/** A model with state takes sound as it arrives, a few hundredths of a second at a time. */
const STREAMING_SECONDS = 0.032;
const CLIP_SECONDS = 10;

/** `exact` frames all have this length; otherwise it is the most. */
interface Framing {
  length: number;
  exact: boolean;
}

export async function openAudio(source: Source): Promise<Samples> {
  const { notes, settings } = source;
  const audio = findAudioInput(source);
  const { input, batch, channels } = audio;
  const files = await readableFiles(source, openWav);
  const rate = chooseRate(
    source,
    files.map(({ header }) => header),
  );
  const framing = chooseFraming(source, audio, rate);
  if (channels === 1 && files.some(({ header }) => header.channels > 1)) notes.state('mixed to mono');
  const standardized = input.element !== 'int16' && preprocessorConfig(settings).do_normalize === true;
  if (standardized) notes.state('scaled to zero mean and unit variance', PREPROCESSOR_FILE);
  const feedsFor = planFeeds(source, input, AUDIO_SIDE_INPUTS);

  const lengthOf = (wav: Wav): number => Math.ceil((wav.length * rate) / wav.rate);
  let count = 0;
  const firstFrames = files.map(({ header }) => {
    const first = count;
    // A short end is dropped, unless it is all there is.
    const shortest = framing.exact ? framing.length : rate;
    count += Math.max(1, Math.floor((lengthOf(header) - shortest) / framing.length) + 1);
    return first;
  });
  const locate = (frame: number): { wav: Wav; start: number; label?: number } => {
    const at = lastAtMost(firstFrames, frame);
    return { wav: files[at]!.header, start: (frame - firstFrames[at]!) * framing.length, label: files[at]!.label };
  };

  const batches = inBatches(
    {
      count,
      noun: 'frame',
      batch,
      labelOf: files[0]?.label === undefined ? undefined : (frame) => locate(frame).label!,
      feed(items) {
        const frames = items.map(locate);
        const longest = Math.max(...frames.map(({ wav, start }) => lengthOf(wav) - start));
        const length = framing.exact ? framing.length : Math.min(framing.length, longest);
        const values = new Float32Array(batch * channels * length);
        for (const [row, { wav, start }] of frames.entries()) {
          for (let channel = 0; channel < channels; channel++) {
            const read = (from: number, size: number): Float32Array =>
              readSound(wav, from, size, channels > 1 ? channel : undefined);
            const sound = resample(read, wav.rate / rate, start, length);
            const [first, step] = audio.channelsLast ? [channel, channels] : [channel * length, 1];
            const scaled = standardized ? standardize(sound) : input.element === 'int16' ? sound.map(toInt16) : sound;
            for (let at = 0; at < length; at++) values[row * channels * length + first + at * step] = scaled[at]!;
          }
        }
        return { feeds: feedsFor(Tensor.of(input.element, audio.dimsFor(length), values), { batch, length, rate }) };
      },
    },
    notes,
  );
  return { ...batches, origin: plural(files.length, 'WAV file') };
}

function chooseRate({ settings, notes, model, inputs }: Source, wavs: readonly Wav[]): number {
  const plausible = (rate: number | undefined): number | undefined =>
    rate && rate >= RATES.lowest && rate <= RATES.highest ? rate : undefined;
  const rateInput = inputs.find(isRate);
  const { value: rate, from } = choose(
    [
      { value: settings.sampleRate },
      { value: plausible(preprocessorConfig(settings).sampling_rate), from: PREPROCESSOR_FILE },
      { value: plausible(voiceConfig(settings).audio?.sample_rate), from: "the model's JSON file" },
      { value: plausible(Number(model.getMetadata('sample_rate'))), from: "the model's metadata" },
      { value: plausible(rateInput && usesOf(rateInput.value).comparedWith), from: 'the graph' },
    ],
    USUAL_RATE,
  );
  notes.state(`${rate} Hz`, from);
  const resampled = wavs.filter((wav) => wav.rate !== rate).length;
  if (resampled > 0) notes.state(`${plural(resampled, 'file')} resampled`);
  if (resampled > 0 && from === ASSUMED)
    notes.warn(
      `The model does not state its sample rate, so the sound was resampled to ${rate} Hz; set --sample-rate if it takes another.`,
    );
  return rate;
}

function chooseFraming({ settings, notes, inputs }: Source, audio: AudioInput, rate: number): Framing {
  const given = settings.frameLength;
  if (given && audio.length && given !== audio.length)
    throw new InputError(
      `--frame-length cannot be ${given}, as the model takes ${describeInputs([audio.input])}; leave it out.`,
    );
  const streams = inputs.some(isState);
  const { value: length, from } = choose(
    [{ value: given }, { value: audio.length, from: 'the model' }],
    Math.round(rate * (streams ? STREAMING_SECONDS : CLIP_SECONDS)),
  );
  if (length > DATA_LIMITS.frameLength)
    throw new InputError(
      `Frames of ${length} values are over the limit of ${DATA_LIMITS.frameLength}; use shorter ones.`,
    );
  const exact = streams || from !== ASSUMED;
  notes.state(exact ? `frames of ${length} values` : `clips of up to ${CLIP_SECONDS} s`, from);
  if (streams && from === ASSUMED)
    notes.warn(
      `The model leaves the length of a frame open, so ${length} values were assumed; set --frame-length to what you feed it.`,
    );
  return { length, exact };
}

function standardize(sound: Float32Array): Float32Array {
  const mean = sound.reduce((sum, value) => sum + value, 0) / sound.length;
  const variance = sound.reduce((sum, value) => sum + (value - mean) ** 2, 0) / sound.length;
  return sound.map((value) => (value - mean) / Math.sqrt(variance + 1e-7));
}

function toInt16(value: number): number {
  return Math.max(-32768, Math.min(32767, Math.round(value * 32768)));
}
