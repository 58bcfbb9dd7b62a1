/** Runs two loaded models on the same samples, and takes more while the verdict is open. */
import type { Dataset } from '../data/dataset';
import type { Context } from '../runtime/context';
import { releaseMemory } from '../runtime/memory';
import type { Session } from '../runtime/session';
import { OutputMeter, type OutputFidelity } from './fidelity';
import { LanguageMeter, logitsOutput, withoutCaches, type LanguageFidelity } from './language';
import { sampleRefused } from './runnable-data';
import { sampleRun, type SegmentedModel } from './segmented-model';
import type { TimedPair } from './speed';
import { isSettled } from './verdict';

export type Runnable = Session | SegmentedModel;

export interface SideBySide {
  outputs: OutputFidelity[];
  language?: LanguageFidelity;
  /** One for each sample that was run. */
  times: TimedPair[];
  settled: boolean;
}

/** Compares the outputs that both models have. A RuntimeError from here is the result's fault. */
export async function runSideBySide(
  original: Runnable,
  result: Runnable,
  rounds: readonly Dataset[],
  context: Context,
): Promise<SideBySide> {
  const names = withoutCaches(original).filter((name) => result.outputNames.includes(name));
  const meters = names.map((name) => new OutputMeter(name));
  const [logits, language] = [logitsOutput(names), new LanguageMeter()];
  const times: TimedPair[] = [];
  for (let round = 0; ; round++) {
    const dataset = rounds[round]!;
    const total = times.length + dataset.count;
    const runOriginal = sampleRun(original, () => dataset.samples(), names, sampleRefused);
    const runResult = sampleRun(result, () => dataset.samples(), names);
    for await (const sample of dataset.samples()) {
      const { labels, tokenIds } = sample;
      context.progress('Verifying', times.length, total);
      const start = performance.now();
      const expected = await runOriginal(sample);
      const middle = performance.now();
      const actual = await runResult(sample);
      times.push([middle - start, performance.now() - middle]);
      for (const meter of meters) meter.add(expected.get(meter.name)!, actual.get(meter.name)!, labels);
      if (tokenIds && logits) language.add(tokenIds, expected.get(logits)!, actual.get(logits)!);
      releaseMemory();
    }
    const found = { outputs: meters.map((meter) => meter.result()), language: language.result() };
    const settled = isSettled(found.outputs, found.language);
    if (settled || round === rounds.length - 1) return { ...found, times, settled };
  }
}
