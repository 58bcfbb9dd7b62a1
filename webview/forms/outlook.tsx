import type { JSX } from 'preact';
import type { Outlook } from '../../src/protocol/jobs';
import { Notice } from '../controls/plain';

/** What the job will do with this model and these answers. */
export function OutlookCard({ outlook, stale }: { outlook: Outlook | undefined; stale: boolean }): JSX.Element | null {
  const { steps = [], problem } = outlook ?? {};
  if (!stale && !problem && steps.length === 0) return null;
  return (
    <section class="outlook" aria-label="What will be done" aria-busy={stale} aria-live="polite">
      <h2 class="field-label">What will be done</h2>
      {problem && <Notice tone="warning">{problem}</Notice>}
      {steps.length > 0 && (
        <ol>
          {steps.map((step) => (
            <li key={step}>{step}</li>
          ))}
        </ol>
      )}
      {!problem && steps.length === 0 && <p class="muted">Reading the model…</p>}
    </section>
  );
}
