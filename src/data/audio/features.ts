/** For a model that takes log-mel features. */
import { isFloat } from '../../ir/element-type';
import { Tensor } from '../../ir/tensor';
import { InputError } from '../../protocol/errors';
import { formatList, formatNumber } from '../../protocol/format';
import { allIndices } from '../dataset';
import { DATA_LIMITS } from '../limits';
import { modelConfig, PREPROCESSOR_FILE, preprocessorConfig, type PreprocessorConfig } from '../model-config';
import { describeInputs, fixedSize, type ModelInput } from '../model-inputs';
import { dimsOf, named, planFeeds, repeated, type SideInput } from '../side-inputs';
import { ASSUMED, type Source } from '../source';
import { isState } from './audio-input';
import { EXTRACTORS } from './extractors';
import { CLIP_SECONDS, type Listener } from './listener';

const WHISPER = 'WhisperFeatureExtractor';

/** The input for features, and who says how they are made. */
export interface FeatureInput {
  input: ModelInput;
  /** A `feature_extractor_type`. */
  type: string;
  config: PreprocessorConfig;
  from: string;
}

/** `heard` counts each row's steps that hold sound. */
const SIDE_INPUTS: SideInput<{ steps: number; heard: number[] }>[] = [
  {
    what: 'attention mask',
    matches: named(/mask/i),
    fill: (input, { steps, heard }) =>
      repeated(
        input,
        [heard.length, steps],
        heard.flatMap((count) => allIndices(steps).map((step) => Number(step < count))),
      ),
  },
  {
    what: 'length',
    matches: named(/(^|_)len(gth)?s?$/i),
    fill: (input, { heard }) => repeated(input, dimsOf(input, heard.length), heard),
  },
];

/** Undefined where nothing says that the model takes features. */
export function findFeatureInput({ inputs, settings }: Source): FeatureInput | undefined {
  const input = inputs.find(couldTakeFeatures);
  if (!input) return undefined;
  const config = preprocessorConfig(settings);
  const { feature_extractor_type: type, feature_size = 1, num_mel_bins } = config;
  if (type && (EXTRACTORS.has(type) || feature_size > 1 || num_mel_bins))
    return { input, type, config, from: PREPROCESSOR_FILE };

  const { model_type, num_mel_bins: stated } = modelConfig(settings);
  const [, bands, steps] = input.shape ?? [];
  const whisper = { ...config, feature_size: fixedSize(bands) ?? stated ?? config.feature_size };
  if (model_type === 'whisper') return { input, type: WHISPER, config: whisper, from: 'config.json' };
  const hasWhispersShape = (bands === 80 || bands === 128) && steps === 3000;
  return hasWhispersShape ? { input, type: WHISPER, config: whisper, from: ASSUMED } : undefined;
}

export function featureListener(source: Source, { input, type, config, from }: FeatureInput, rate: number): Listener {
  const { notes, settings } = source;
  const extractor = EXTRACTORS.get(type)?.(config, rate);
  if (!extractor)
    throw new InputError(
      `${PREPROCESSOR_FILE} asks for the features of ${type}, and only those of ${formatList([...EXTRACTORS.keys()], 10)} can be computed; save the features as .npz instead.`,
    );
  const { family, width, stepsLast } = extractor;
  const { shape = [null, null, null] } = input;
  const [widthDim, stepsDim] = stepsLast ? [shape[1], shape[2]] : [shape[2], shape[1]];
  if (shape.length !== 3 || (fixedSize(widthDim) ?? width) !== width)
    throw new InputError(
      `${PREPROCESSOR_FILE} describes ${family}'s features with ${width} values a step, but the model takes ${describeInputs([input])}; put the model's own file beside it.`,
    );
  const batch = fixedSize(shape[0]) ?? 1;
  const fixedSteps = fixedSize(stepsDim) ?? extractor.steps;
  const room = fixedSteps && extractor.lengthFor(fixedSteps);
  const clipLength = settings.frameLength ?? room ?? rate * CLIP_SECONDS;
  if (room && clipLength > room)
    throw new InputError(`--frame-length cannot be ${clipLength}, as the model hears at most ${room}; leave it out.`);
  if ((room ?? clipLength) > DATA_LIMITS.frameLength)
    throw new InputError(
      `Clips of ${room ?? clipLength} values are over the limit of ${DATA_LIMITS.frameLength}; use shorter ones.`,
    );
  notes.state(
    `clips of up to ${formatNumber(clipLength / rate)} s`,
    room || settings.frameLength ? undefined : ASSUMED,
  );
  notes.state(`${family}'s log-mel features`, from);
  if (from === ASSUMED)
    notes.warn(
      `The input has the shape of ${family}'s, so its features were assumed; put ${PREPROCESSOR_FILE} beside the model.`,
    );
  const feedsFor = planFeeds(source, input, SIDE_INPUTS);

  return {
    batch,
    channels: 1,
    clipLength,
    shortestClip: Math.min(rate, clipLength),
    feedsFor(clips) {
      const sounds = clips.map(([sound]) => sound!);
      const longest = sounds.reduce((most, sound) => (sound.length > most.length ? sound : most));
      const widest = extractor.extract(longest, fixedSteps);
      const steps = widest.rows.length;
      const features = sounds.map((sound) => (sound === longest ? widest : extractor.extract(sound, steps)));
      const [stepStride, bandStride] = stepsLast ? [1, steps] : [width, 1];
      const values = new Float32Array(batch * steps * width);
      for (const [item, { rows }] of features.entries())
        for (const [step, row] of rows.entries())
          for (let band = 0; band < width; band++)
            values[item * steps * width + step * stepStride + band * bandStride] = row[band]!;
      const tensor = Tensor.of(input.element, stepsLast ? [batch, width, steps] : [batch, steps, width], values);
      return feedsFor(tensor, { steps, heard: features.map(({ heard }) => heard) });
    },
  };
}

/** A waveform may have an axis for its one channel, and a decoder in the same folder takes hidden states and caches. */
function couldTakeFeatures(input: ModelInput): boolean {
  const { shape = [null, null, null], element } = input;
  const waveform = shape.length < 3 || (shape.length === 3 && shape.slice(1).includes(1));
  return isFloat(element) && !waveform && !isState(input) && !/^past|mask/i.test(input.name);
}
