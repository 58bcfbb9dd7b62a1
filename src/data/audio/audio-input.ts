/** Which input takes the waveform, and what goes with it. */
import { isFloat } from '../../ir/element-type';
import { InputError } from '../../protocol/errors';
import { describeInputs, fixedSize, type ModelInput } from '../model-inputs';
import { dimsOf, named, repeated, type SideInput } from '../side-inputs';
import type { Source } from '../source';

export interface AudioInput {
  input: ModelInput;
  batch: number;
  channels: number;
  channelsLast: boolean;
  length?: number;
  dimsFor(length: number): number[];
}

export interface AudioBatch {
  batch: number;
  length: number;
  rate: number;
}

export const isRate = named(/^(sr|fs|rate|sampl(e|ing)_?rate)$/i);
export const isState = named(/state|cache|hidden|^[hc](_?(\d+|in|n))?$/i);

export const AUDIO_SIDE_INPUTS: SideInput<AudioBatch>[] = [
  { what: 'sample rate', matches: isRate, fill: (input, { rate }) => repeated(input, dimsOf(input, 1), [rate]) },
  { what: 'zero state', matches: isState, fill: (input, { batch }) => repeated(input, dimsOf(input, batch), [0]) },
  {
    what: 'attention mask',
    matches: named(/attention_mask/i),
    fill: (input, { batch, length }) => repeated(input, [batch, length], [1]),
  },
  {
    what: 'length',
    matches: named(/(^|_)len(gth)?s?$/i),
    // SpeechBrain's lengths, which are floats, are shares of the longest.
    fill: (input, { batch, length }) => repeated(input, dimsOf(input, batch), [isFloat(input.element) ? 1 : length]),
  },
];

export function findAudioInput({ inputs, location }: Source): AudioInput {
  for (const input of inputs) {
    const found = !AUDIO_SIDE_INPUTS.some((side) => side.matches(input)) && arrange(input);
    if (found) return found;
  }
  throw new InputError(
    `${location} holds sound, but the model takes ${describeInputs(inputs)}, and none of that is a waveform; put the preprocessor_config.json that describes its features beside the model, or save them as .npz.`,
  );
}

function arrange(input: ModelInput): AudioInput | undefined {
  const { shape = [null, null], element, name } = input;
  if (!(isFloat(element) || element === 'int16') || shape.length < 1 || shape.length > 3) return undefined;
  const hasChannels = shape.length === 3;
  const channelsLast = hasChannels && (shape[2] === 1 || shape[2] === 2);
  const channels = hasChannels ? (fixedSize(shape[channelsLast ? 2 : 1]) ?? 1) : 1;
  if (channels > 2 || (hasChannels && /feat|mel|spec|fbank/i.test(name))) return undefined;
  const batch = shape.length > 1 ? (fixedSize(shape[0]) ?? 1) : 1;
  return {
    input,
    batch,
    channels,
    channelsLast,
    length: fixedSize(shape.at(channelsLast ? 1 : -1)),
    dimsFor(length) {
      if (!hasChannels) return [batch, length].slice(-shape.length);
      return channelsLast ? [batch, length, channels] : [batch, channels, length];
    },
  };
}
