import type { ComponentChildren, JSX } from 'preact';
import { describeProgress } from '../../src/protocol/job-page';
import type { JobProgress } from '../../src/protocol/jobs';
import { ProgressBar } from '../controls/plain';
import { Button } from '../controls/toolkit';
import { send } from './job-host';

/** Stays in sight however long the page is. */
export function Footer({ children }: { children: ComponentChildren }): JSX.Element {
  return <footer class="form-footer">{children}</footer>;
}

export function Running({ progress }: { progress: JobProgress }): JSX.Element {
  const { stage, done = 0, total, step, isStopping } = progress;
  return (
    <>
      <ProgressBar label={stage} share={total ? done / total : undefined} />
      <div class="actions">
        <Button onClick={() => send('job/cancel')}>Cancel</Button>
        {step && !isStopping && <Button onClick={() => send('job/stop')}>Stop and keep the best</Button>}
        <span>
          {step && isStopping && 'Stopping, and keeping the best so far. '}
          {describeProgress(progress)}
        </span>
      </div>
    </>
  );
}
