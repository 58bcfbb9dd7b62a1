/** The thresholds that docs/verification.md documents. */
import { formatList, formatNumber, formatPercent, plural } from '../protocol/format';
import type { Verdict } from '../protocol/report';
import { EXACT_DB } from './error-sums';
import type { OutputFidelity } from './fidelity';
import type { LanguageFidelity } from './language';

export const THRESHOLDS = {
  sqnr: { good: 20, broken: 10 },
  /** Of winning classes, or of the elements of a discrete output. */
  agreement: { good: 0.98, broken: 0.8 },
  /** The factor by which it changes. */
  perplexity: { good: 1.05, broken: 2 },
};

export interface Judgement {
  verdict: Verdict;
  /** A clause that names the figure which decided it. */
  reason: string;
}

const SEVERITY: Verdict[] = ['good', 'check', 'broken'];

function grade(value: number, { good, broken }: { good: number; broken: number }): Verdict {
  return value >= good ? 'good' : value >= broken ? 'check' : 'broken';
}

function worst(judgements: readonly Judgement[]): Judgement {
  return judgements.reduce((a, b) => (SEVERITY.indexOf(b.verdict) > SEVERITY.indexOf(a.verdict) ? b : a));
}

export function judgeOutput(output: OutputFidelity): Judgement {
  const { sqnr, top1Agreement, equalShare, smallChannels, nonFinite, shapeMismatches } = output;
  const name = `"${output.name}"`;
  if (nonFinite)
    return {
      verdict: 'broken',
      reason: `${name} has ${plural(nonFinite, 'value')} that became NaN or infinite`,
    };
  if (output.unmeasured)
    return { verdict: 'check', reason: `${name} is NaN or infinite throughout in the original too` };
  const found: Judgement[] = [];
  if (shapeMismatches) {
    const verdict = shapeMismatches === 1 ? 'broken' : 'check';
    found.push({ verdict, reason: `${name} changed shape in ${formatPercent(shapeMismatches)} of the samples` });
  }
  if (equalShare !== undefined) {
    found.push({
      verdict: grade(equalShare, THRESHOLDS.agreement),
      reason: `${formatPercent(equalShare)} of ${name} is unchanged`,
    });
  } else if (top1Agreement === undefined || sqnr >= EXACT_DB) {
    found.push({
      verdict: grade(sqnr, THRESHOLDS.sqnr),
      reason: sqnr >= EXACT_DB ? `${name} is identical` : `${name} has an SQNR of ${sqnr.toFixed(1)} dB`,
    });
  } else {
    // Scores may move a good deal while the winners stay, so the agreement lifts their SQNR by one grade.
    const agreement = grade(top1Agreement, THRESHOLDS.agreement);
    const lifted = sqnr >= THRESHOLDS.sqnr.broken ? 'good' : agreement === 'good' ? 'check' : 'broken';
    const reason = `${name} picks the same class in ${formatPercent(top1Agreement)} of cases, at an SQNR of ${sqnr.toFixed(1)} dB`;
    // If the scores are close but the top classes differ, those are near-ties and the result is not broken.
    found.push(
      { verdict: agreement === 'broken' && sqnr >= THRESHOLDS.sqnr.good ? 'check' : agreement, reason },
      { verdict: lifted, reason },
    );
  }
  if (smallChannels) {
    const { count, peak, outputPeak } = smallChannels;
    found.push({
      verdict: grade(smallChannels.sqnr, THRESHOLDS.sqnr),
      reason:
        `the ${plural(count, 'small channel')} of ${name} (up to ${formatNumber(peak, 2)}, beside values up to ` +
        `${formatNumber(outputPeak, 2)}) ${count === 1 ? 'reaches' : 'reach'} ${smallChannels.sqnr.toFixed(1)} dB`,
    });
  }
  return worst(found);
}

/** Many next tokens are close calls, so their agreement says less than how well the text is still predicted. */
function judgeLanguage({ tokens, perplexity: { reference, result }, top1Agreement }: LanguageFidelity): Judgement {
  const change = Math.max(result / reference, reference / result);
  return {
    verdict:
      change <= THRESHOLDS.perplexity.good ? 'good' : change <= THRESHOLDS.perplexity.broken ? 'check' : 'broken',
    reason:
      `over ${plural(tokens, 'token')}, perplexity goes from ${formatNumber(reference)} to ${formatNumber(result)}, ` +
      `and the likeliest next token is the same for ${formatPercent(top1Agreement)}`,
  };
}

/** Whether both ends of the intervals give the same verdict. */
export function isSettled(outputs: readonly OutputFidelity[], language?: LanguageFidelity): boolean {
  const verdictAt = (end: 0 | 1): Verdict =>
    judgeSteady(
      outputs.map((output) => ({ ...output, sqnr: output.sqnrInterval?.[end] ?? output.sqnr })),
      false,
      language,
    ).verdict;
  return verdictAt(0) === verdictAt(1);
}

/** `nondeterministic` names the outputs in which the original differs from itself. */
export function judge(
  outputs: readonly OutputFidelity[],
  generated: boolean,
  language?: LanguageFidelity,
  nondeterministic: readonly string[] = [],
  quantizes = false,
): Judgement {
  const unsteady = outputs.filter(({ name, nonFinite }) => nondeterministic.includes(name) && !nonFinite);
  const judgement = judgeSteady(
    outputs.filter((output) => !unsteady.includes(output)),
    generated,
    language,
  );
  if (generated && quantizes && judgement.verdict === 'good' && unsteady.length === 0)
    return { ...judgement, verdict: 'check' };
  if (unsteady.length === 0 || judgement.verdict === 'check' || judgement.verdict === 'broken') return judgement;
  return {
    verdict: 'unverified',
    reason:
      `it runs, but the model draws random numbers, so that even two runs of the original differ in ${formatList(unsteady.map(({ name }) => `"${name}"`))}. ` +
      `If an input scales the noise, ${generated ? 'give --data' : 'use samples'} in which it is zero`,
  };
}

/** On generated inputs a model may be far from how it really works, so a low figure alone never calls it broken. */
function judgeSteady(outputs: readonly OutputFidelity[], generated: boolean, language?: LanguageFidelity): Judgement {
  if (outputs.length === 0) return { verdict: 'unverified', reason: 'the model has no outputs that can be compared' };
  if (language && outputs.every(({ nonFinite }) => !nonFinite)) return judgeLanguage(language);
  const judgement = worst(outputs.toSorted((a, b) => a.sqnr - b.sqnr).map(judgeOutput));
  const excusable = generated && judgement.verdict === 'broken' && outputs.every(({ nonFinite }) => !nonFinite);
  return excusable ? { ...judgement, verdict: 'check' } : judgement;
}
