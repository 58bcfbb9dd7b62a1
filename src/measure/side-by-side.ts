/** Runs two loaded models on the same samples, and takes more while the verdict is open. */
import type { Dataset, Sample } from '../data/dataset';
import type { Model } from '../ir/model';
import type { Context } from '../runtime/context';
import { releaseMemory } from '../runtime/memory';
import type { Feeds, Session } from '../runtime/session';
import { changeOfPicture, type ChangedSamples } from './changed-samples';
import { OutputMeter, type OutputFidelity } from './fidelity';
import { isSettled, type Grade } from './grades';
import { withoutCaches, type LanguageFidelity } from './language';
import { sampleRefused } from './runnable-data';
import { sampleRun, type SegmentedModel } from './segmented-model';
import type { TimedPair } from './speed';
import type { TaskChoice, TaskName } from './tasks/names';
import { recogniseTasks } from './tasks/recognise';
import type { Measure, TaskMeter } from './tasks/task';
import { gradeAll, judgementOf, type Basis, type Judgement } from './verdict';

export type Runnable = Session | SegmentedModel;

/** These names are public. */
export interface TaskFidelity {
  name: TaskName;
  /** Those that it judges. */
  outputs: readonly string[];
  /** Empty where the samples gave it nothing to measure. */
  measures: Measure[];
}

export interface Findings extends Judgement {
  outputs: OutputFidelity[];
  tasks?: TaskFidelity[];
  /** For a decoder that was given text. */
  language?: LanguageFidelity;
}

/** What the figures are read by. */
export interface Setting extends Basis {
  original: Model;
  /** The original's file, beside which its configuration may lie. */
  home?: string;
  task?: TaskChoice;
  /** Is told how each sample changed. */
  changed?: ChangedSamples;
}

/** Compares the outputs of two models, sample by sample, as numbers and in the terms of their task. */
export class ComparisonMeter {
  private readonly meters: OutputMeter[];
  private tasks: Map<TaskName, TaskMeter> | undefined;

  constructor(
    names: readonly string[],
    private readonly setting: Setting,
  ) {
    this.meters = names.map((name) => new OutputMeter(name));
  }

  add(expected: Feeds, actual: Feeds, sample: Sample): void {
    const { original, home, generated, task, changed } = this.setting;
    for (const meter of this.meters) meter.add(expected.get(meter.name)!, actual.get(meter.name)!, sample.labels);
    this.tasks ??= recogniseTasks({ original, settings: { model: home }, generated, sample, outputs: expected }, task);
    const keepsShape = (name: string): boolean => expected.get(name)!.dims.join() === actual.get(name)!.dims.join();
    const changes = [...this.tasks.values()].map((meter) =>
      (meter.takesAnyShape ?? meter.outputs.every(keepsShape)) ? meter.add(expected, actual, sample) : undefined,
    );
    changed?.add(sample, changes.length > 0 ? changes[0] : changeOfPicture(expected, actual));
  }

  result(): { findings: Findings; grade: Grade } {
    const outputs = this.meters.map((meter) => meter.result());
    const results = [...(this.tasks ?? [])].map(([name, meter]) => {
      const finding = meter.result(outputs.filter((output) => meter.outputs.includes(output.name)));
      return { ...meter, name, finding, found: typeof finding === 'string' ? undefined : finding };
    });
    const grade = gradeAll(outputs, results, this.setting);
    const tasks = results.map(({ name, outputs: judged, found }) => ({
      name,
      outputs: judged,
      measures: found?.measures ?? [],
    }));
    const language = results.find(({ found }) => found?.language)?.found?.language;
    return { findings: { ...judgementOf(grade, outputs, this.setting), outputs, tasks, language }, grade };
  }
}

export interface SideBySide {
  findings: Findings;
  /** One for each sample that was run. */
  times: TimedPair[];
  settled: boolean;
}

/** In dB. Above `ceiling`, a few dB change no decision. */
const VAGUE = { width: 4, ceiling: 60 };

/** A few samples may hold most of the error, as with a confident classifier's rare close calls. */
function hasVagueSqnr({ sqnrInterval: [low, high] = [0, 0], shapeMismatches }: OutputFidelity): boolean {
  return shapeMismatches === 0 && high - low > VAGUE.width && low < VAGUE.ceiling;
}

/** Compares the outputs that both models have. A RuntimeError from here is the result's fault. */
export async function runSideBySide(
  original: Runnable,
  result: Runnable,
  rounds: readonly Dataset[],
  setting: Setting,
  context: Context,
): Promise<SideBySide> {
  const names = withoutCaches(original).filter((name) => result.outputNames.includes(name));
  const meter = new ComparisonMeter(names, setting);
  const times: TimedPair[] = [];
  for (let round = 0; ; round++) {
    const dataset = rounds[round]!;
    const total = times.length + dataset.count;
    const runOriginal = sampleRun(original, () => dataset.samples(), names, sampleRefused);
    const runResult = sampleRun(result, () => dataset.samples(), names);
    for await (const sample of dataset.samples()) {
      context.progress('Verifying', times.length, total);
      const start = performance.now();
      const expected = await runOriginal(sample);
      const middle = performance.now();
      const actual = await runResult(sample);
      times.push([middle - start, performance.now() - middle]);
      meter.add(expected, actual, sample);
      releaseMemory();
    }
    const { findings, grade } = meter.result();
    // Other samples may yet hold something to compare.
    const settled = isSettled(grade) && grade.verdict !== 'unverified';
    const isVague = round === 0 && findings.outputs.some(hasVagueSqnr);
    if ((settled && !isVague) || round === rounds.length - 1) return { findings, times, settled };
  }
}
