import { lastAtMost } from '../../protocol/collections';
import { plural } from '../../protocol/format';
import { inBatches } from '../batches';
import { allIndices } from '../dataset';
import { usesOf } from '../input-uses';
import { PREPROCESSOR_FILE, preprocessorConfig, voiceConfig } from '../model-config';
import { readableFiles } from '../readable-files';
import { ASSUMED, choose, type Samples, type Source } from '../source';
import { isRate } from './audio-input';
import { CompressedSounds } from './compressed';
import { featureListener, findFeatureInput } from './features';
import { resample } from './resample';
import { RATES, type Sound } from './sound';
import { isWav, openWav } from './wav';
import { waveformListener } from './waveform';

const USUAL_RATE = 16_000;

export async function openAudio(source: Source): Promise<Samples> {
  const { notes } = source;
  const compressed = new CompressedSounds();
  const files = await readableFiles(source, (file) => (isWav(file) ? openWav(file) : compressed.open(file)));
  const rate = chooseRate(
    source,
    files.map(({ header }) => header),
  );
  const features = findFeatureInput(source);
  const listener = features ? featureListener(source, features, rate) : waveformListener(source, rate);
  const { batch, channels, clipLength, shortestClip } = listener;
  if (channels === 1 && files.some(({ header }) => header.channels > 1)) notes.state('mixed to mono');

  const lengthOf = (sound: Sound): number => Math.ceil((sound.length * rate) / sound.rate);
  let count = 0;
  const firstClips = files.map(({ header }) => {
    const first = count;
    count += Math.max(1, Math.floor((lengthOf(header) - shortestClip) / clipLength) + 1);
    return first;
  });

  async function readClip(clip: number): Promise<Float32Array[]> {
    const at = lastAtMost(firstClips, clip);
    const sound = files[at]!.header;
    const start = (clip - firstClips[at]!) * clipLength;
    const length = Math.min(clipLength, lengthOf(sound) - start);
    const sounds: Float32Array[] = [];
    for (const channel of channels > 1 ? allIndices(channels) : [undefined])
      sounds.push(await resample((from, size) => sound.read(from, size, channel), sound.rate / rate, start, length));
    return sounds;
  }

  const batches = inBatches(
    {
      count,
      noun: 'frame',
      batch,
      labelOf: files[0]?.label === undefined ? undefined : (clip) => files[lastAtMost(firstClips, clip)]!.label!,
      async feed(items) {
        const clips: Float32Array[][] = [];
        for (const item of items) clips.push(await readClip(item));
        return { feeds: listener.feedsFor(clips) };
      },
    },
    notes,
  );
  return { ...batches, origin: plural(files.length, 'sound file') };
}

function chooseRate({ settings, notes, model, inputs }: Source, sounds: readonly Sound[]): number {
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
  const resampled = sounds.filter((sound) => sound.rate !== rate).length;
  if (resampled > 0) notes.state(`${plural(resampled, 'file')} resampled`);
  if (resampled > 0 && from === ASSUMED)
    notes.warn(
      `The model does not state its sample rate, so the sound was resampled to ${rate} Hz; set --sample-rate if it takes another.`,
    );
  return rate;
}
