import { isatty } from 'node:tty';
import type { Job } from '../jobs/job';
import { launchJob, type LaunchOptions } from '../jobs/process/launch';
import type { OptionValues } from '../protocol/jobs';
import { printFailure, printResult, type OutputFlags } from './output';
import { ProgressBar } from './progress-bar';

/** The exit codes that shells use for a program that was ended by a signal. SIGBREAK is Ctrl+Break on Windows. */
const SIGNAL_EXIT_CODES = { SIGHUP: 129, SIGINT: 130, SIGTERM: 143, SIGBREAK: 149 };
/** Launchers such as npx pass on a Ctrl+C that has reached this process already. */
const ECHO_MS = 250;

export async function runJobCommand(
  job: Job,
  options: OptionValues,
  flags: OutputFlags,
  worker: LaunchOptions,
): Promise<void> {
  job.parse(options);
  const bar = new ProgressBar(process.stderr, flags.verbose ?? false);
  const running = launchJob({ job: job.id, options }, { ...worker, onProgress: (progress) => bar.update(progress) });
  // A script that sends SIGINT wants no result, and could not read the offer to press again.
  const isAtKeyboard = isatty(0);
  let stoppedAt = -Infinity;
  for (const [signal, exitCode] of Object.entries(SIGNAL_EXIT_CODES)) {
    process.on(signal, () => {
      if (signal === 'SIGINT' && isAtKeyboard && running.stop()) {
        stoppedAt = performance.now();
        bar.say('Stopping, and keeping the best so far. Press Ctrl+C again to cancel.');
      }
      if (signal === 'SIGINT' && performance.now() - stoppedAt < ECHO_MS) return;
      process.exitCode = exitCode;
      running.cancel();
    });
  }
  const outcome = await running.outcome;
  bar.stop();
  if (outcome.status === 'done') printResult(outcome.result, flags);
  else if (outcome.status === 'failed') printFailure(outcome, flags);
  else process.stderr.write('Cancelled.\n');
}
