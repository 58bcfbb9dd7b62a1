/** CTC models, which read speech or print: scores for each frame, of which only the text that they spell matters. */
import { allIndices } from '../../data/dataset';
import { modelConfig, wordDelimiter } from '../../data/model-config';
import type { Tensor } from '../../ir/tensor';
import { plural } from '../../protocol/format';
import { isNormalised, winner } from '../class-scores';
import { editDistance } from '../edit-distance';
import { atWorstCheck, gradeOf, NEAR_TIES, type Limits } from '../grades';
import { formatShare, Ratio } from '../intervals';
import { floatOutputs, measuresOf, takesTokens, type Clues, type Task, type TaskMeter } from './task';
import type { SampleChange } from './contrast';

const CHARACTER_ERRORS: Limits = { good: 0.005, tolerated: 0.015, broken: 0.1 };
const FEWEST = { frames: 8, symbols: 8 };
/** A CTC model gives at least this share of its frames to the blank, which is its first or last class. */
const BLANK_SHARE = 0.2;

export const transcription: Task = (clues) => {
  const config = modelConfig(clues.settings);
  const isKnown = clues.isNamed || config.architectures?.some((name) => name.endsWith('ForCTC'));
  for (const [name, scores] of floatOutputs(clues)) {
    const symbols = scores.dims[2] ?? 0;
    if (scores.dims.length !== 3 || scores.size === 0 || /hidden/i.test(name)) continue;
    const frames = winnersOf(scores).flat();
    const shareOf = (symbol: number): number => frames.filter((frame) => frame === symbol).length / frames.length;
    const likeliest = shareOf(0) >= shareOf(symbols - 1) ? 0 : symbols - 1;
    const isScores = /logit|log_?prob/i.test(name) || isNormalised(scores.floats(), 0, symbols);
    const isLarge = frames.length >= FEWEST.frames && symbols >= FEWEST.symbols;
    if (!isKnown && !(isScores && isLarge && !takesTokens(clues) && shareOf(likeliest) >= BLANK_SHARE)) continue;
    return textMeter(name, (isKnown ? config.pad_token_id : undefined) ?? likeliest, spaceOf(clues, symbols));
  }
  return undefined;
};

/** PaddleOCR's exports list their characters, between a blank and a space. Transformers' vocabularies write it as a bar. */
function spaceOf({ original, settings }: Clues, symbols: number): number | undefined {
  const listed = original.getMetadata('character')?.replace(/\n$/, '').split('\n').length;
  return listed === symbols - 2 ? symbols - 1 : wordDelimiter(settings);
}

function textMeter(name: string, blank: number, space: number | undefined): TaskMeter {
  const spell = (row: number[]): number[] => {
    const text = row.filter((symbol, at) => symbol !== blank && symbol !== row[at - 1]);
    // Margins come out as any number of spaces, which readers of the text trim.
    const single = text.filter((symbol, at) => symbol !== space || (at > 0 && text[at - 1] !== space));
    return single.at(-1) === space ? single.slice(0, -1) : single;
  };
  const [errors, same] = [new Ratio(), new Ratio()];
  return {
    outputs: [name],
    add(expected, actual) {
      const texts = winnersOf(actual.get(name)!).map(spell);
      const originals = winnersOf(expected.get(name)!).map(spell);
      for (const [at, text] of originals.entries()) {
        const distance = editDistance(text, texts[at]!);
        errors.add(distance, text.length);
        if (text.length + distance > 0) same.add(Number(distance === 0));
      }
      return changeOf(originals[0] ?? [], texts[0] ?? []);
    },
    result([output]) {
      const rate = errors.share();
      if (!rate) return 'the original reads no text in any sample';
      const grade = gradeOf(
        rate,
        CHARACTER_ERRORS,
        `its text differs from the original's in ${formatShare(rate, 'characters')}`,
      );
      return {
        measures: measuresOf(
          ['characterErrors', 'Character errors', 'share', rate],
          ['sameTexts', 'Same text', 'share', same.share()],
        ),
        grade: output!.sqnr >= NEAR_TIES ? atWorstCheck(grade) : grade,
      };
    },
  };
}

/** Undefined where neither model reads anything. */
function changeOf(before: number[], after: number[]): SampleChange | undefined {
  if (before.length + after.length === 0) return undefined;
  const distance = editDistance(before, after);
  return {
    amount: distance,
    read: () => ({
      summary: distance > 0 ? `the texts differ in ${plural(distance, 'character')}` : 'the texts are the same',
      sides: [
        { kind: 'symbols', ids: before },
        { kind: 'symbols', ids: after },
      ],
    }),
  };
}

/** For each item of the batch, the likeliest symbol of each frame. A batch of one may have its frames first. */
function winnersOf(scores: Tensor): number[][] {
  const [first = 0, second = 0, symbols = 0] = scores.dims;
  const [items, frames] = second === 1 ? [1, first] : [first, second];
  const values = scores.floats();
  return allIndices(items).map((item) =>
    allIndices(frames).map((frame) => winner(values, (item * frames + frame) * symbols, symbols)),
  );
}
