import './folder-page.css';
import type { JSX } from 'preact';
import { useLayoutEffect, useState } from 'preact/hooks';
import type { FolderPageEvent, FolderPageRequests } from '../../src/protocol/folder-page';
import { formatBytes, formatList, plural } from '../../src/protocol/format';
import { Disclosure, LinkButton, Notice, ProgressBar, useFirstItems } from '../controls/plain';
import { Host } from '../host/host';
import { useAnswer } from '../host/use-answer';
import { FlowFigure } from './flow-figure';

const host = new Host<FolderPageRequests, FolderPageEvent>();
const FIRST_FLOWS = 12;
const MOST_SIDE_FILES = 40;

export function FolderPage(): JSX.Element {
  const [reading, setReading] = useState(0);
  const { value: folder, error } = useAnswer(() => host.request('folder/overview'), [reading]);
  const [flows, more] = useFirstItems(folder?.flows ?? [], FIRST_FLOWS);
  useLayoutEffect(() => host.listen(() => setReading((count) => count + 1)), []);
  if (!folder)
    return (
      <main class="folder-page">
        {error ? <Notice tone="bad">{error}</Notice> : <ProgressBar label="Reading the folder" />}
      </main>
    );

  const { root, parts, variants, sideFiles, problems } = folder;
  const open = (name: string): void => void host.request('folder/open', { name });
  const bytes = parts.reduce((sum, part) => sum + part.bytes, 0);
  return (
    <main class="folder-page">
      <header>
        <div>
          <h1 title={root}>{root.replace(/^.*[\\/]/, '')}</h1>
          <p class="muted">{`${plural(parts.length, 'model')}, ${formatBytes(bytes)}. Choose one to see its graph.`}</p>
        </div>
        <button type="button" class="folder-action" onClick={() => void host.request('folder/quantize')}>
          Quantize folder
        </button>
      </header>
      {problems.map((problem) => (
        <Notice key={problem} tone="bad">
          {problem}
        </Notice>
      ))}
      <div class="flows">
        {flows.map((flow) => (
          <FlowFigure key={flow.parts.join()} flow={flow} parts={parts} onOpen={open} />
        ))}
      </div>
      {more}
      {variants.length > 0 && (
        <Disclosure title="Converted models" hint={variants.length}>
          <p class="folder-files">
            {variants.map((name) => (
              <LinkButton key={name} onClick={() => open(name)}>
                {name}
              </LinkButton>
            ))}
          </p>
        </Disclosure>
      )}
      {sideFiles.length > 0 && (
        <Disclosure title="Other files" hint={sideFiles.length}>
          <p class="muted">{formatList(sideFiles, MOST_SIDE_FILES)}</p>
        </Disclosure>
      )}
    </main>
  );
}
