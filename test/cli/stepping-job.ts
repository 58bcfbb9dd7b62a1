/** Takes the place of `executeJob` in a job process. Like the runtime, its work never yields to the event loop. */
import path from 'node:path';
import { StagingFolder } from '../../src/files/staging-folder';
import { contextWithin, newContext } from '../../src/jobs/new-context';

function blockUntil(isOver) {
  while (!isOver()) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
}

export async function executeJob({ options }, listener) {
  const staging = new StagingFolder(path.dirname(options.output), listener.onScratch);
  const own = newContext({}, () => staging.path(), listener);
  const context = process.env.COURSE === 'nested' ? contextWithin(own, {}, 'First') : own;
  await context.inSteps(5, (steps) => {
    steps.next();
    context.progress('Measuring');
    steps.next();
    context.progress('Measuring');
    if (process.env.COURSE !== 'past') blockUntil(() => steps.isStopped);
    return Promise.resolve();
  });
  context.progress('Writing');
  blockUntil(() => process.env.COURSE === 'ends');
  return { status: 'done', result: { report: { kept: true }, view: { warnings: [] }, exitCode: 0 } };
}
