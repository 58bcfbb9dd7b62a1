import type { JSX } from 'preact';
import { useLayoutEffect, useMemo, useState } from 'preact/hooks';
import type { JobStatus, ShareAction, ShownReport } from '../../src/protocol/job-page';
import { CHOICE_LABELS, type LayerTarget, type LoopView } from '../../src/protocol/loop';
import type { Referent, ReportView, TableSection } from '../../src/protocol/report';
import { CopyButton, IconButton, Segments } from '../controls/plain';
import { Button } from '../controls/toolkit';
import { Report } from '../report/report';
import { useRowSelection } from '../report/row-selection';
import { Footer, Running } from './footer';
import { host, send } from './job-host';
import { Choices, Runs } from './loop';
import { NextStep } from './next-step';

const SHARE_BUTTONS: Record<ShareAction, { icon: string; label: string }> = {
  export: { icon: 'export', label: 'Export as HTML or JSON…' },
  recipe: { icon: 'save-as', label: 'Save as recipe…' },
  command: { icon: 'terminal', label: 'Copy as command line' },
};
const NO_HEAT = 'Precision';

interface ReportPageProps {
  report: ShownReport;
  status: JobStatus;
  loop: LoopView | null;
}

/** A report, and all that can be done from it. */
export function ReportPage({ report, status, loop }: ReportPageProps): JSX.Element {
  const [view, step] = useMemo(() => withoutNextStep(report.view), [report]);
  const selection = useRowSelection(view, (nodes) => send('report/showModel', { nodes }));
  useLayoutEffect(() => window.scrollTo(0, 0), []);
  useLayoutEffect(
    // While the focus is here, the graph only echoes what was selected here.
    () => host.listen((event) => event.type === 'select' && !document.hasFocus() && selection.follow(event.nodes)),
    [selection],
  );
  const progress = status.phase === 'running' ? status.progress : loop?.progress;
  const targetOf = (rows: readonly Referent[]): LayerTarget => ({
    model: report.model,
    nodes: rows.flatMap(({ nodes }) => nodes ?? []),
    originalNodes: rows.some((row) => row.originalNodes) ? rows.flatMap((row) => row.originalNodes ?? []) : undefined,
  });
  const menuFor = (rows: readonly Referent[]): object => ({
    ...targetOf(rows),
    webviewSection: loop ? 'reportLayers' : 'reportRows',
    preventDefaultContextMenuItems: loop !== null,
  });

  return (
    <main class="job-page report-page">
      <header>
        <h1>Report</h1>
        <div class="share" role="toolbar" aria-label="Share">
          {report.shareActions.map((action) => (
            <ShareButton key={action} action={action} />
          ))}
        </div>
        <p class="job-files muted">{report.view.title}</p>
      </header>
      <Report
        report={view}
        outdated={progress !== undefined}
        selection={selection}
        menuFor={menuFor}
        applier={{ label: 'Write', run: (request) => send('report/apply', request) }}
      >
        <Actions report={report} />
        {step && (
          <NextStep
            section={step}
            onShow={({ originalNodes = [] }) => selection.selectLayer(originalNodes)}
            onTake={
              loop?.kinds.includes('float') && !progress ? () => send('loop/takeStep', targetOf(step.rows)) : undefined
            }
          />
        )}
        {loop?.runs && <Runs section={loop.runs} open />}
      </Report>
      {progress ? (
        <Footer>
          <Running progress={progress} />
        </Footer>
      ) : (
        loop && <LoopFooter loop={loop} target={targetOf(selection.rows)} />
      )}
    </main>
  );
}

/** The next step gets a place of its own, above the charts. */
function withoutNextStep(view: ReportView): [ReportView, TableSection | undefined] {
  const step = view.sections.filter((section) => section.kind === 'table').find(({ advisesFloat }) => advisesFloat);
  return [{ ...view, sections: view.sections.filter((section) => section !== step) }, step];
}

function ShareButton({ action }: { action: ShareAction }): JSX.Element {
  return action === 'command' ? (
    <CopyButton {...SHARE_BUTTONS[action]} copy={() => host.request('report/share', action)} />
  ) : (
    <IconButton {...SHARE_BUTTONS[action]} onClick={() => send('report/share', action)} />
  );
}

function Actions({ report }: { report: ShownReport }): JSX.Element {
  const { comparable, wroteModel, heatTitles } = report;
  const [heat, setHeat] = useState(heatTitles[0]);
  useLayoutEffect(() => setHeat(heatTitles[0]), [report]);
  const colour = (title: string): void => {
    setHeat(title);
    send('report/showHeat', { title: title === NO_HEAT ? undefined : title });
  };
  return (
    <div class="actions">
      {comparable && (
        <Button kind="primary" icon="flame" onClick={() => send('report/compare')}>
          See where accuracy went
        </Button>
      )}
      {wroteModel && (
        <Button icon="type-hierarchy" onClick={() => send('report/showModel', {})}>
          Show result
        </Button>
      )}
      <Button icon="settings" onClick={() => send('job/turnTo', 'form')}>
        Change options
      </Button>
      {heat && <Segments label="Graph shows" options={[...heatTitles, NO_HEAT]} value={heat} onChange={colour} />}
    </div>
  );
}

function LoopFooter({ loop, target }: { loop: LoopView; target: LayerTarget }): JSX.Element | null {
  const { kinds, choices } = loop;
  const pending = choices.some(({ state }) => state !== 'applied');
  const selected = target.nodes.length > 0 || target.originalNodes !== undefined;
  if (kinds.length === 0 && choices.length === 0) return null;
  return (
    <Footer>
      <Choices choices={choices} />
      <div class="actions loop-actions">
        {selected ? (
          kinds.map((kind) => (
            <Button key={kind} onClick={() => send('loop/choose', { kind, target })}>
              {CHOICE_LABELS[kind] + (kind === 'method' ? '…' : '')}
            </Button>
          ))
        ) : (
          <span class="loop-hint muted">To change a layer, right-click it in the graph or in a table.</span>
        )}
        {pending && (
          <Button kind="primary" icon="debug-rerun" onClick={() => send('loop/runAgain')}>
            Run again
          </Button>
        )}
      </div>
    </Footer>
  );
}
