/** Sound: a shift of a millisecond ruins the SQNR and cannot be heard, so spectrograms are compared, aligned in time. */
import { voiceConfig } from '../../data/model-config';
import { formatPercent } from '../../protocol/format';
import { gradeOf, worstOf, type Limits } from '../grades';
import { Ratio } from '../intervals';
import { alignedDistance, isWaveform, spectrogram } from '../spectrogram';
import { floatOutputs, measuresOf, takesTokens, type Task } from './task';

/** In dB, the mean over all bands and frames. */
const DISTANCE: Limits = { good: 1.5, tolerated: 2, broken: 5 };
const LENGTH_CHANGE: Limits = { good: 0.03, tolerated: 0.05, broken: 0.25 };

export const sound: Task = (clues) => {
  const isVoice = voiceConfig(clues.settings).audio !== undefined;
  const [name] =
    floatOutputs(clues).find(([output, tensor]) => {
      const isKnown = clues.isNamed || isVoice || /wav|audio|speech|sound/i.test(output);
      // Unnamed, it must be within full scale, swing both ways, and come from text or from a spectrogram.
      const mayBe = (): boolean =>
        (takesTokens(clues) || [...clues.sample.feeds.keys()].some((input) => /mel|spec/i.test(input))) &&
        tensor.floats().every((value) => Math.abs(value) <= 1) &&
        tensor.floats().some((value) => value < 0) &&
        clues.original.graph.nodeList().some((node) => node.is('ConvTranspose'));
      return isWaveform(tensor) && (isKnown || mayBe());
    }) ?? [];
  if (name === undefined) return undefined;
  const [distance, length] = [new Ratio(), new Ratio()];
  return {
    outputs: [name],
    takesAnyShape: true,
    add(expected, actual) {
      const [before, after] = [expected.get(name)!.floats(), actual.get(name)!.floats()];
      if (!before.some((value) => value !== 0)) return undefined;
      const apart = alignedDistance(spectrogram(before), spectrogram(after));
      distance.add(apart);
      length.add(Math.abs(after.length - before.length), before.length);
      return {
        amount: apart,
        read: () => ({
          summary: `the spectrograms differ by ${apart.toFixed(1)} dB`,
          sides: [
            { kind: 'sound', values: before },
            { kind: 'sound', values: after },
          ],
        }),
      };
    },
    result() {
      const [apart, longer] = [distance.mean(0), length.mean(0)];
      if (!apart || !longer) return 'the original is silent in every sample';
      const lengths = longer.value > 0 ? `, and its length by ${formatPercent(longer.value)}` : '';
      const reason = `its spectrogram differs from the original's by ${apart.value.toFixed(1)} dB${lengths}`;
      return {
        measures: measuresOf(
          ['spectralDistance', 'Spectral distance', 'dB', apart],
          ['lengthChange', 'Change of length', 'share', longer],
        ),
        grade: worstOf([gradeOf(apart, DISTANCE, reason), gradeOf(longer, LENGTH_CHANGE, reason)]),
      };
    },
  };
};
