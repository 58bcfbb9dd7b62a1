import path from 'node:path';
import { OutputMeter } from '../../measure/fidelity';
import { median } from '../../measure/speed';
import { AS_DEPLOYED, interleave } from '../../measure/timing/interleave';
import { gradeAll } from '../../measure/verdict';
import { readModel } from '../../onnx/read-model';
import { ExitCode } from '../../protocol/errors';
import type { JobResult } from '../../protocol/jobs';
import { whyMissing } from '../../runtime/provider-runtime';
import { PROVIDER_NAMES, PROVIDERS } from '../../runtime/providers';
import { RuntimeError, type Feeds, type Session } from '../../runtime/session';
import { setupOf } from '../bench/setup';
import { factsOfWorkload, workloadFor } from '../bench/workload';
import type { JobContext } from '../job-context';
import { runtimeSettingsOf } from '../runtime-options';
import { REPORT_FORMAT_VERSION } from '../transform/report';
import { climb, type Race } from '../../measure/tuning/climb';
import { javascriptCode, pythonCode } from './code';
import type { TuneOptions } from './job';
import type { TuneReport } from './report';
import { changesToTry, startingSettings, type Settings } from '../../measure/tuning/settings';
import { presentTune } from './view';

const WIDEST_USEFUL_INTERVAL = 1.25;

export async function runTune(options: TuneOptions, context: JobContext): Promise<JobResult> {
  context.progress('Loading');
  const file = readModel(options.model, { followLinks: options.followLinks });
  const fixed = runtimeSettingsOf(options);
  const start = startingSettings(fixed);
  const withSession = <T>(settings: Settings, use: (session: Session) => Promise<T>): Promise<T> =>
    context.runtime.withSession(file.path, { ...settings, ...AS_DEPLOYED }, use);
  const { workload, difference } = await withSession(start, async (session) => {
    const workload = await workloadFor(file, session, options, context, options.batch);
    return { workload, difference: await outputCheck(session, workload.feeds) };
  });

  const missingProviders: TuneReport['missingProviders'] = {};
  for (const provider of options.provider ? [] : PROVIDER_NAMES) {
    const reason = await whyMissing(provider);
    if (!reason) continue;
    missingProviders[provider] = reason;
    if (options.providerOption?.some((text) => text.startsWith(`${provider}.`)))
      context.warn(`The ${PROVIDERS[provider].title} provider is not available here (${reason}), so it was not tried.`);
  }
  const setup = await setupOf(options);
  const present = PROVIDER_NAMES.filter((provider) => !(provider in missingProviders));
  const changes = changesToTry(fixed, present, setup.logicalCores);

  let races = 0;
  const race: Race = (holder, challenger) => {
    context.progress('Trying settings', races++, changes.length + 1);
    return withSession(challenger, async (second) => {
      const refused = await difference(second);
      if (refused) return { refused };
      return withSession(holder, async (first) => {
        const timers = [first, second].map((session) => () => session.time(workload.feeds));
        return { times: await interleave(timers, { seconds: options.seconds }) };
      });
    }).catch((error: unknown) => {
      if (!(error instanceof RuntimeError)) throw error;
      return { refused: `cannot ${error.phase}: ${error.reason}` };
    });
  };
  const found = await climb(start, changes, race);
  const widths = found.trials.flatMap(({ interval }) => (interval ? interval[1] / interval[0] : []));
  if (median(widths) > WIDEST_USEFUL_INTERVAL)
    context.warn(
      'The timings varied so much that a real gain could hide in them; close other programs, or raise --seconds.',
    );

  const name = path.basename(file.path);
  const report: TuneReport = {
    formatVersion: REPORT_FORMAT_VERSION,
    job: 'tune',
    model: file.path,
    setup,
    ...factsOfWorkload(workload),
    improved: found.best !== start,
    ...found,
    code: {
      python: pythonCode(found.best, name, options.providerOption),
      javascript: javascriptCode(found.best, name, options.providerOption),
    },
    missingProviders,
    warnings: context.warnings,
  };
  return { report, view: presentTune(report), exitCode: ExitCode.done };
}

/** Says how another session's outputs differ from those of `reference`, if they do so by more than rounding. */
async function outputCheck(reference: Session, feeds: Feeds): Promise<(other: Session) => Promise<string | undefined>> {
  const expected = await reference.run(feeds);
  const difference = async (other: Session): Promise<string | undefined> => {
    const actual = await other.run(feeds);
    const outputs = [...expected].map(([name, tensor]) => {
      const meter = new OutputMeter(name);
      meter.add(tensor, actual.get(name)!);
      return meter.result();
    });
    const { verdict, reason } = gradeAll(outputs, [], { generated: false, quantizes: false });
    return verdict === 'good' || verdict === 'unverified' ? undefined : `changes the outputs: ${reason}`;
  };
  // A model that draws random numbers differs even from itself.
  return (await difference(reference)) ? () => Promise.resolve(undefined) : difference;
}
