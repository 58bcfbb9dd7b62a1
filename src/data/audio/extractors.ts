/** Transformers' feature extractors, each with its own defaults for what preprocessor_config.json leaves out. */
import type { PreprocessorConfig } from '../model-config';
import { kaldiLogMel, kaldiStepping, librosaLogMel } from './mel';

export interface Extractor {
  /** For the report. */
  family: string;
  /** Values in each step. */
  width: number;
  /** The model takes [batch, width, steps], and otherwise [batch, steps, width]. */
  stepsLast: boolean;
  /** Where every clip is brought to one number of steps. */
  steps?: number;
  /** Values of sound that give this many steps. */
  lengthFor(steps: number): number;
  /** A row for each step. With `steps`, that many, of which the first `heard` hold sound. */
  extract(sound: Float32Array, steps?: number): { rows: Float32Array[]; heard: number };
}

type MakeExtractor = (config: PreprocessorConfig, rate: number) => Extractor;

/** Kaldi reads 16-bit integers. */
const KALDI_GAIN = 2 ** 15;
/** Whisper keeps 80 dB below a clip's loudest band. */
const WHISPER_DECADES = 8;

const whisper: MakeExtractor = (config, rate) => {
  const { feature_size: width = 80, n_fft: window = 400, hop_length: hop = 160, chunk_length: seconds = 30 } = config;
  const logMel = librosaLogMel(rate, width, 8000, { window, hop });
  const usualSteps = Math.floor((seconds * rate) / hop);
  return {
    family: 'Whisper',
    width,
    stepsLast: true,
    steps: usualSteps,
    lengthFor: (steps) => steps * hop,
    extract(sound, steps = usualSteps) {
      const clip = new Float32Array(steps * hop).fill(config.padding_value ?? 0);
      clip.set(sound.subarray(0, clip.length));
      const rows = logMel(clip);
      const floor = rows.reduce((most, row) => Math.max(most, ...row), -Infinity) - WHISPER_DECADES;
      return {
        rows: rows.map((row) => row.map((value) => (Math.max(value, floor) + 4) / 4)),
        heard: Math.min(steps, Math.ceil(sound.length / hop)),
      };
    },
  };
};

const speechToText: MakeExtractor = (config, rate) => {
  const { num_mel_bins: width = 80, do_ceptral_normalize: normalizes = true } = config;
  const logMel = kaldiLogMel(rate, width, 'povey');
  return {
    family: 'Speech2Text',
    width,
    stepsLast: false,
    lengthFor: kaldiLength(rate),
    extract(sound, steps) {
      const rows = logMel(sound.map((value) => value * KALDI_GAIN));
      const { means, squares } = bandMoments(rows);
      const centre = (band: number): number => (config.normalize_means === false ? 0 : means[band]!);
      // A band of pure silence does not vary.
      const spread = (band: number): number =>
        config.normalize_vars === false ? 1 : Math.sqrt(squares[band]! / rows.length) || 1;
      const scaled = normalizes ? rows.map((row) => row.map((value, at) => (value - centre(at)) / spread(at))) : rows;
      return padded(scaled, steps, config.padding_value ?? 0);
    },
  };
};

const audioSpectrogramTransformer: MakeExtractor = (config, rate) => {
  const { num_mel_bins: width = 128, max_length: usualSteps = 1024, mean = -4.2677393, std = 4.5689974 } = config;
  const logMel = kaldiLogMel(rate, width, 'hann');
  return {
    family: 'AST',
    width,
    stepsLast: false,
    steps: usualSteps,
    lengthFor: kaldiLength(rate),
    extract(sound, steps = usualSteps) {
      const { rows, heard } = padded(logMel(sound), steps, 0);
      if (config.do_normalize === false) return { rows, heard };
      return { rows: rows.map((row) => row.map((value) => (value - mean) / (2 * std))), heard };
    },
  };
};

/** Also Wav2Vec2-BERT's. Each row joins `stride` neighbouring steps. */
const seamless: MakeExtractor = (config, rate) => {
  const { num_mel_bins: bands = 80, stride = 2, padding_value: filler = 0 } = config;
  const logMel = kaldiLogMel(rate, bands, 'povey');
  return {
    family: 'SeamlessM4T',
    width: bands * stride,
    stepsLast: false,
    lengthFor: (steps) => kaldiLength(rate)(steps * stride),
    extract(sound, steps) {
      const plain = logMel(sound.map((value) => value * KALDI_GAIN));
      const { means, squares } = bandMoments(plain);
      const spreads = squares.map((sum) => Math.sqrt(sum / Math.max(1, plain.length - 1) + 1e-7));
      const scaled = plain.map((row) => row.map((value, band) => (value - means[band]!) / spreads[band]!));
      // Transformers pads to an even number of steps before it joins them.
      const count = steps ?? Math.max(1, Math.floor((plain.length + (plain.length % 2)) / stride));
      const { rows, heard } = padded(scaled, count * stride, filler);
      return {
        rows: Array.from({ length: count }, (_, step) =>
          Float32Array.from(rows.slice(step * stride, (step + 1) * stride).flatMap((row) => [...row])),
        ),
        heard: Math.ceil((heard - 1) / stride),
      };
    },
  };
};

/** By `feature_extractor_type`. */
export const EXTRACTORS: ReadonlyMap<string, MakeExtractor> = new Map([
  ['WhisperFeatureExtractor', whisper],
  ['Speech2TextFeatureExtractor', speechToText],
  ['ASTFeatureExtractor', audioSpectrogramTransformer],
  ['SeamlessM4TFeatureExtractor', seamless],
]);

function kaldiLength(rate: number): Extractor['lengthFor'] {
  const { window, hop } = kaldiStepping(rate);
  return (steps) => window + (steps - 1) * hop;
}

/** Each band's mean over time, and its sum of squared distances from that. */
function bandMoments(rows: readonly Float32Array[]): Record<'means' | 'squares', number[]> {
  const means = Array.from(rows[0]!, (_, band) => rows.reduce((sum, row) => sum + row[band]!, 0) / rows.length);
  return { means, squares: means.map((mean, band) => rows.reduce((sum, row) => sum + (row[band]! - mean) ** 2, 0)) };
}

function padded(rows: Float32Array[], steps = rows.length, filler: number): ReturnType<Extractor['extract']> {
  const blank = new Float32Array(rows[0]!.length).fill(filler);
  return { rows: Array.from({ length: steps }, (_, at) => rows[at] ?? blank), heard: Math.min(steps, rows.length) };
}
