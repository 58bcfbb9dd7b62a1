/** Rerankers give each pair of texts one score, of which the order matters. */
import { formatNumber } from '../../protocol/format';
import { AGREEMENT, gradeOf, worstOf } from '../grades';
import { formatShare, Ratio, type Estimate } from '../intervals';
import { gradeBySqnr } from '../output-grades';
import { floatOutputs, measuresOf, takesTokens, type Task } from './task';

/** Scores that are closer than this share of their range are a tie, which may fall either way. */
const TIE = 0.01;
const SCORES = { fewest: 4, most: 2048 };

export const reranking: Task = (clues) => {
  const found = floatOutputs(clues).find(
    ([, { dims, size }]) => clues.isNamed || (dims.length <= 2 && size === dims[0]),
  );
  if (!found || !(clues.isNamed || takesTokens(clues))) return undefined;
  const [name] = found;
  const [before, after]: [number[], number[]] = [[], []];
  return {
    outputs: [name],
    add(expected, actual) {
      const room = SCORES.most - before.length;
      before.push(...expected.get(name)!.floats().subarray(0, room));
      after.push(...actual.get(name)!.floats().subarray(0, room));
      const [score = 0, other = 0] = [expected, actual].map((outputs) => outputs.get(name)!.floats()[0]);
      return {
        amount: Math.abs(other - score),
        read: () => ({
          summary: `the score moves by ${formatNumber(Math.abs(other - score), 2)}`,
          sides: [
            { kind: 'number', value: score },
            { kind: 'number', value: other },
          ],
        }),
      };
    },
    result([output]) {
      const order = before.length >= SCORES.fewest ? sameOrder(before, after) : undefined;
      const bySqnr = gradeBySqnr(output!);
      if (!order) return { measures: [], grade: bySqnr };
      const reason = `it keeps the order of ${formatShare(order, 'pairs of candidates')}`;
      // Scores are also compared with thresholds, so they must stay near.
      const grade = worstOf([gradeOf(order, AGREEMENT, reason), bySqnr]);
      return { measures: measuresOf(['order', 'Same order', 'share', order]), grade };
    },
  };
};

function sameOrder(before: readonly number[], after: readonly number[]): Estimate | undefined {
  const tie = TIE * (Math.max(...before) - Math.min(...before));
  const kept = new Ratio();
  for (const [at, score] of before.entries()) {
    const rivals = [...before.keys()].filter((other) => Math.abs(before[other]! - score) > tie);
    kept.add(
      rivals.filter((other) => (before[other]! - score) * (after[other]! - after[at]!) > 0).length,
      rivals.length,
    );
  }
  const mean = kept.mean();
  if (!mean?.interval) return mean;
  // Each pair is counted for both of its candidates, which doubles the standard error.
  const margin = 2 * (mean.interval[1] - mean.value);
  return { value: mean.value, interval: [Math.max(0, mean.value - margin), Math.min(1, mean.value + margin)] };
}
