/** Judges an output as plain numbers, where no task says what they mean. */
import { formatNumber, formatPercent, plural } from '../protocol/format';
import { EXACT_DB } from './error-sums';
import type { OutputFidelity } from './fidelity';
import { AGREEMENT, certain, gradeOf, SQNR, worstOf, type Grade } from './grades';
import { formatShare } from './intervals';

export const UNCOMPARED: Record<NonNullable<OutputFidelity['uncompared']>, string> = {
  empty: 'empty in every sample',
  zero: 'all zeros in both models',
  'not-finite': 'NaN or infinite throughout in the original too',
  shape: 'of another shape in the result',
};

/** What is wrong whatever the numbers mean. */
export function faultsOf({ name, nonFinite, shapeMismatches }: OutputFidelity, takesAnyShape = false): Grade[] {
  if (nonFinite) return [certain('broken', `"${name}" has ${plural(nonFinite, 'value')} that became NaN or infinite`)];
  if (!shapeMismatches || takesAnyShape) return [];
  const reason = `"${name}" changed shape in ${formatPercent(shapeMismatches)} of the samples`;
  return [certain(shapeMismatches === 1 ? 'broken' : 'check', reason)];
}

export function gradeBySqnr({ name, sqnr, sqnrInterval }: OutputFidelity): Grade {
  const reason = sqnr >= EXACT_DB ? `"${name}" is identical` : `"${name}" has an SQNR of ${sqnr.toFixed(1)} dB`;
  return gradeOf({ value: sqnr, interval: sqnrInterval }, SQNR, reason);
}

export function gradeOutput(output: OutputFidelity): Grade {
  const { name, equalShare, equalShareInterval, smallChannels, uncompared } = output;
  if (uncompared)
    return certain(
      uncompared === 'not-finite' ? 'check' : 'unverified',
      `"${name}" is ${UNCOMPARED[uncompared]}, so nothing was compared`,
    );
  if (equalShare !== undefined) {
    const share = { value: equalShare, interval: equalShareInterval };
    return gradeOf(share, AGREEMENT, `${formatShare(share, `"${name}"`)} is unchanged`);
  }
  if (!smallChannels) return gradeBySqnr(output);
  const { count, peak, outputPeak, sqnr } = smallChannels;
  const reason =
    `the ${plural(count, 'small channel')} of "${name}" (up to ${formatNumber(peak, 2)}, beside values up to ` +
    `${formatNumber(outputPeak, 2)}) ${count === 1 ? 'reaches' : 'reach'} ${sqnr.toFixed(1)} dB`;
  return worstOf([gradeBySqnr(output), gradeOf({ value: sqnr }, SQNR, reason)]);
}
