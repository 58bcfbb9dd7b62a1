/** Built-in speech, for a model that takes a waveform or features of one. */
import { openAudio } from '../audio/audio-dataset';
import { findFeatureInput } from '../audio/features';
import { preprocessorConfig, voiceConfig } from '../model-config';
import type { DataSettings } from '../settings';
import { forBothParts, withFilesOf, type BuiltInKind } from './parts';

export const openSpeech: BuiltInKind = async (source) => {
  if (!findFeatureInput(source) && !takesWaveform(source.settings)) return undefined;
  return forBothParts(async (part) => ({
    ...(await openAudio(withFilesOf(source, part, 'speech'))),
    noun: 'speech clip',
  }));
};

function takesWaveform(settings: DataSettings): boolean {
  const { sampling_rate, feature_size = 1, num_mel_bins } = preprocessorConfig(settings);
  if (settings.sampleRate) return true;
  // A spectrogram's extractor states a rate too, and an input with open sizes would take a waveform without complaint.
  if (feature_size > 1 || num_mel_bins) return false;
  return Boolean(sampling_rate ?? voiceConfig(settings).audio?.sample_rate);
}
