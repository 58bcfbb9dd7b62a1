/** TensorRT's calibration cache: a header line, then "name: hex" lines, each a big-endian float32 scale for int8. */
import { InputError } from '../../protocol/errors';
import type { Calibration } from '../calibrate/calibrate';
import { Distribution } from '../calibrate/distribution';

const LEVELS = 127;

export function isTensorRtCache(text: string): boolean {
  return /^\s*TRT-/.test(text);
}

/** `peaks` are the sizes at which each value is clipped. TensorRT reads a cache only with a calibrator of the kind named. */
export function formatTensorRtCache(
  peaks: ReadonlyMap<string, number>,
  calibrator: 'EntropyCalibration2' | 'MinMaxCalibration',
): string {
  const lines = [...peaks].map(([name, peak]) => {
    const bytes = Buffer.alloc(4);
    bytes.writeFloatBE((peak || LEVELS) / LEVELS);
    return `${name}: ${bytes.toString('hex')}\n`;
  });
  return `TRT-8501-${calibrator}\n${lines.join('')}`;
}

export function parseTensorRtCache(text: string, path: string): Calibration {
  const calibration = new Map<string, Distribution>();
  const lines = text.split(/\r\n|\r|\n/);
  for (const [index, line] of lines.entries()) {
    if (line.trim() === '' || (calibration.size === 0 && isTensorRtCache(line) && !line.includes(':'))) continue;
    // Names may hold colons themselves, as TensorFlow's do.
    const cut = line.lastIndexOf(':');
    const hex = line.slice(cut + 1).trim();
    const scale =
      cut > 0 && /^[0-9a-f]{1,8}$/i.test(hex) ? Buffer.from(hex.padStart(8, '0'), 'hex').readFloatBE() : NaN;
    if (!(scale >= 0 && scale < Infinity)) {
      throw new InputError(
        `Line ${index + 1} of ${path} is not a tensor name, a colon and a scale in hexadecimal; write the cache again with TensorRT.`,
      );
    }
    // The file was cut off in these digits, which would read as a tiny scale. The tensor then has no range.
    if (index === lines.length - 1 && hex.length < 8 && scale > 0) continue;
    const distribution = new Distribution(false);
    distribution.merge({ count: 1, nonFinite: 0, min: -scale * LEVELS, max: scale * LEVELS, sides: [] });
    calibration.set(line.slice(0, cut).trim(), distribution);
  }
  return calibration;
}
