/** Times folders: a pipeline as it writes a text, and any other model as if its file had been named. */
import { firstSample } from '../../data/dataset';
import { isFolder } from '../../data/folder/layout';
import { entryOf, logitsOf, partsOf, type Pipeline } from '../../data/folder/pipeline';
import { requireSideFiles } from '../../data/folder/side-files';
import { readSources } from '../../data/folder/sources';
import { Generator, type Generation } from '../../measure/generation/generator';
import { median } from '../../measure/speed';
import { interleave } from '../../measure/timing/interleave';
import { compareTimes, summarize, type SpeedComparison, type TimingSummary } from '../../measure/timing/statistics';
import { ExitCode, InputError } from '../../protocol/errors';
import { formatBytes, formatMilliseconds, formatNumber, plural } from '../../protocol/format';
import type { JobResult } from '../../protocol/jobs';
import type { ReportView } from '../../protocol/report';
import { distinctNames } from '../../report/distinct-names';
import { openPipelineSamples } from '../folder/pipeline-samples';
import type { JobContext } from '../job-context';
import { flagName } from '../options';
import { REPORT_FORMAT_VERSION } from '../transform/report';
import type { BenchOptions } from './job';
import { runBench } from './run';
import { formatComparison, setupOf, setupSection, SPEED_TONES } from './setup';
import { AS_DEPLOYED } from '../../measure/timing/interleave';

/** An entry of `pipelines` in the JSON report. The times are for the whole text. These names are public. */
export interface PipelineResult extends TimingSummary {
  folder: string;
  /** Of the parts that were run. */
  bytes: number;
  tokens: number;
  /** With the encoder's time. */
  firstTokenMs: number;
  tokensPerSecond: number;
  comparison?: SpeedComparison;
}

interface Entrant {
  folder: string;
  pipeline: Pipeline;
}

export async function benchAny(options: BenchOptions, context: JobContext): Promise<JobResult> {
  const [files, entrants]: [string[], Entrant[]] = [[], []];
  for (const location of options.models) {
    const { root = location, groups } = isFolder(location) ? readSources(location, options) : {};
    if (!groups) files.push(location);
    for (const { pipeline, sources } of groups ?? [])
      if (pipeline) entrants.push({ folder: groups!.length > 1 ? sources[0]!.file.path : root, pipeline });
      else files.push(sources[0]!.file.path);
  }
  const others = files.length > 0 ? await runBench({ ...options, models: files }, context) : undefined;
  if (entrants.length === 0) return others!;

  for (const key of ['batch', 'dim', 'shape'] as const)
    if (options[key])
      context.warn(`--${flagName(key)} was ignored for a pipeline, which writes one text from one sample.`);
  const [setup, pipelines] = [await setupOf(options), await timePipelines(entrants, options, context)];
  const view = present(pipelines);
  view.sections.push(...(others?.view.sections ?? [setupSection(setup, [])]));
  return {
    report: {
      formatVersion: REPORT_FORMAT_VERSION,
      job: 'bench',
      setup,
      results: [],
      ...others?.report,
      pipelines,
      warnings: context.warnings,
    },
    view: { ...view, warnings: [...context.warnings] },
    exitCode: ExitCode.done,
  };
}

/** Pipelines that take the first one's sample all write its text, so that their times can be compared. */
async function timePipelines(
  entrants: readonly Entrant[],
  options: BenchOptions,
  context: JobContext,
): Promise<PipelineResult[]> {
  const generators: Generator[] = [];
  const runs: { run: () => Promise<Generation>; made: Generation[]; isAlike: boolean }[] = [];
  try {
    let leader: { signature: string; dictated: Generation } | undefined;
    for (const { pipeline } of entrants) {
      context.progress('Loading', generators.length, entrants.length);
      const entry = entryOf(pipeline);
      const settings = { ...options, model: entry.path };
      await requireSideFiles(pipeline, settings);
      const { test } = await openPipelineSamples(pipeline, settings, { learns: false, judges: true }, context);
      if (!test)
        throw new InputError(`The built-in samples do not fit ${entry.path}; give one of your own with --data.`);
      const sample = await firstSample(test.dataset);
      const generator = new Generator(pipeline.encoder, pipeline.routes[0], entry.path, context.runtime, AS_DEPLOYED);
      generators.push(generator);
      const own = await generator.generate(sample);
      const signature = JSON.stringify([
        own.prompt.length,
        [...sample.feeds.values()].map(({ dims }) => dims),
        vocabularyOf(pipeline),
      ]);
      leader ??= { signature, dictated: own };
      const isAlike = signature === leader.signature;
      const dictated = isAlike ? leader.dictated : own;
      runs.push({ run: () => generator.generate(sample, { dictated }), made: [], isAlike });
    }
    const timers = runs.map(({ run, made }) => async (): Promise<number> => {
      const generation = await run();
      made.push(generation);
      return generation.firstMs + generation.restMs;
    });
    const times = await interleave(timers, options, (percent) => context.progress('Timing', percent, 100));
    return entrants.map(({ folder, pipeline }, at) => {
      const [{ made, isAlike }, summary] = [runs[at]!, summarize(times[at]!)];
      const tokens = made[0]!.tokens.length;
      return {
        folder,
        bytes: partsOf({ ...pipeline, routes: [pipeline.routes[0]] }).reduce((sum, { bytes }) => sum + bytes, 0),
        tokens,
        ...summary,
        firstTokenMs: median(made.slice(-summary.runs).map(({ firstMs }) => firstMs)),
        tokensPerSecond: (1000 * tokens) / summary.medianMs,
        comparison: at > 0 && isAlike ? compareTimes(times[0]!, times[at]!) : undefined,
      };
    });
  } finally {
    for (const generator of generators) await generator.close();
  }
}

function vocabularyOf({ routes }: Pipeline): unknown {
  return logitsOf(routes[0].first)?.shape?.at(-1);
}

function present(results: readonly PipelineResult[]): ReportView {
  const folders = results.map(({ folder }) => folder);
  const names = folders.map(distinctNames(folders));
  const { tokens, tokensPerSecond, firstTokenMs, medianMs, runs } = results[0]!;
  const rate = (value: number): string => formatNumber(value, 3);
  const against = results.flatMap(({ comparison }, at) =>
    comparison ? `; ${names[at]} is ${formatComparison(comparison)}` : [],
  );
  const columns = ['Size', 'Tokens', 'First token', 'Whole text', 'Tokens a second'].map((label) => ({
    label,
    numeric: true,
  }));
  const rows = results.map((result, at) => ({
    cells: [
      names[at]!,
      formatBytes(result.bytes),
      String(result.tokens),
      formatMilliseconds(result.firstTokenMs),
      formatMilliseconds(result.medianMs),
      rate(result.tokensPerSecond),
    ],
    tone: result.comparison && SPEED_TONES[result.comparison.verdict],
  }));
  return {
    title: names.join(', '),
    headline: `${names[0]} writes ${plural(tokens, 'token')} in ${formatMilliseconds(medianMs)}${against.join('')}.`,
    figures:
      results.length > 1
        ? []
        : [
            { label: 'Tokens a second', value: rate(tokensPerSecond), detail: `median of ${plural(runs, 'run')}` },
            { label: 'First token', value: formatMilliseconds(firstTokenMs) },
          ],
    warnings: [],
    sections: [
      {
        kind: 'table',
        title: 'Generation',
        note: "One sample, decoded greedily. The times include the encoder's.",
        columns: [{ label: 'Pipeline' }, ...columns],
        rows,
      },
    ],
  };
}
