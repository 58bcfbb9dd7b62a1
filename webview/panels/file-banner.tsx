import type { JSX } from 'preact';
import type { FileProblem } from '../../src/protocol/model-queries';
import { Notice } from '../controls/plain';
import { host } from './editor-host';

const MOST_SHOWN = 3;

/** Says why a model shows only in part. */
export function FileBanner({ problems }: { problems: readonly FileProblem[] }): JSX.Element | null {
  if (problems.length === 0) return null;
  const links = problems.filter(({ code }) => code === 'external-data-linked');
  // The consent covers every link, so every link is shown.
  const shown = [...links, ...problems.filter((problem) => !links.includes(problem)).slice(0, MOST_SHOWN)];
  const rest = problems.length - shown.length;
  return (
    <Notice tone="bad">
      <div class="panel-text">
        {shown.map(({ message }) => (
          <p key={message}>{message}</p>
        ))}
        {rest > 0 && <p>The list of problems has {rest} more.</p>}
      </div>
      {links.length > 0 && (
        <button type="button" class="panel-button" onClick={() => void host.request('editor/followLinks')}>
          Follow links
        </button>
      )}
    </Notice>
  );
}
