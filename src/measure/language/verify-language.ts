import { firstSample, type Dataset } from '../../data/dataset';
import { formatNumber, formatPercent, plural } from '../../protocol/format';
import type { Context } from '../../runtime/context';
import { releaseMemory } from '../../runtime/memory';
import type { Session } from '../../runtime/session';
import { verificationSamples, type Comparison, type Verification } from '../verify';
import { LanguageMeter, logitsOutput, type LanguageFidelity } from './language-meter';

/** Undefined unless the samples are text for a decoder. */
export async function measureLanguage(
  original: Session,
  result: Session,
  dataset: Dataset,
  onProgress?: (done: number) => void,
): Promise<LanguageFidelity | undefined> {
  const name = logitsOutput(original.outputNames);
  if (name === undefined || !result.outputNames.includes(name)) return undefined;
  const meter = new LanguageMeter();
  let done = 0;
  for await (const { feeds, tokenIds } of dataset.samples()) {
    if (!tokenIds) return undefined;
    onProgress?.(done++);
    const [expected, actual] = [await original.run(feeds, [name]), await result.run(feeds, [name])];
    meter.add(tokenIds, expected.get(name)!, actual.get(name)!);
    releaseMemory();
  }
  return meter.result();
}

export function describeLanguage({ tokens, perplexity, top1Agreement }: LanguageFidelity): string {
  return (
    `Over ${plural(tokens, 'token')}, perplexity goes from ${formatNumber(perplexity.reference)} to ${formatNumber(perplexity.result)}, ` +
    `and the likeliest next token is the same for ${formatPercent(top1Agreement)}.`
  );
}

/** Adds `language`, and a note that words it, to the finished verification of a decoder. Others pass unchanged. */
export async function withLanguageFidelity(
  verification: Verification,
  { original, result, dataset }: Comparison,
  context: Context,
): Promise<Verification & { language?: LanguageFidelity }> {
  if (!dataset || !verification.data || !(await firstSample(dataset)).tokenIds) return verification;
  const samples = verificationSamples(dataset, original.bytes);
  const onProgress = (done: number): void => context.progress('Measuring perplexity', done, samples.count);
  const language = await context.runtime.withSession(original.source, {}, (before) =>
    context.runtime.withSession(result.source, {}, (after) => measureLanguage(before, after, samples, onProgress)),
  );
  return language
    ? { ...verification, language, notes: [...verification.notes, describeLanguage(language)] }
    : verification;
}
