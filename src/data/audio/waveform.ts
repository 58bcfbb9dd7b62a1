/** For a model that takes the sound itself. */
import { Tensor } from '../../ir/tensor';
import { InputError } from '../../protocol/errors';
import { DATA_LIMITS } from '../limits';
import { PREPROCESSOR_FILE, preprocessorConfig } from '../model-config';
import { describeInputs } from '../model-inputs';
import { planFeeds } from '../side-inputs';
import { ASSUMED, choose, type Source } from '../source';
import { AUDIO_SIDE_INPUTS, findAudioInput, isState, type AudioInput } from './audio-input';
import { CLIP_SECONDS, type Listener } from './listener';

/** A model with state takes sound as it arrives, a few hundredths of a second at a time. */
const STREAMING_SECONDS = 0.032;

/** `exact` frames all have this length; otherwise it is the most. */
interface Framing {
  length: number;
  exact: boolean;
}

export function waveformListener(source: Source, rate: number): Listener {
  const audio = findAudioInput(source);
  const { input, batch, channels } = audio;
  const framing = chooseFraming(source, audio, rate);
  const standardized = input.element !== 'int16' && preprocessorConfig(source.settings).do_normalize === true;
  if (standardized) source.notes.state('scaled to zero mean and unit variance', PREPROCESSOR_FILE);
  const feedsFor = planFeeds(source, input, AUDIO_SIDE_INPUTS);
  return {
    batch,
    channels,
    clipLength: framing.length,
    shortestClip: framing.exact ? framing.length : rate,
    feedsFor(clips) {
      const length = framing.exact ? framing.length : Math.max(...clips.map(([sound]) => sound!.length));
      const values = new Float32Array(batch * channels * length);
      for (const [row, clip] of clips.entries()) {
        for (const [channel, sound] of clip.entries()) {
          const [first, step] = audio.channelsLast ? [channel, channels] : [channel * length, 1];
          const scaled = standardized ? standardize(sound) : input.element === 'int16' ? sound.map(toInt16) : sound;
          for (let at = 0; at < scaled.length; at++) values[row * channels * length + first + at * step] = scaled[at]!;
        }
      }
      return feedsFor(Tensor.of(input.element, audio.dimsFor(length), values), { batch, length, rate });
    },
  };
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
