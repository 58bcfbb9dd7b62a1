import type { ComponentChildren, JSX } from 'preact';
import type { Figure, ReportView, Tone, Verdict } from '../../src/protocol/report';
import { Icon, ToneIcon } from '../controls/icon';
import { Notice } from '../controls/plain';
import { ReportSection } from './sections';
import './report.css';

const VERDICTS: Record<Verdict, { icon: string; tone?: Tone; label: string }> = {
  good: { icon: 'pass-filled', tone: 'good', label: 'Good' },
  check: { icon: 'warning', tone: 'warning', label: 'Check the result' },
  broken: { icon: 'error', tone: 'bad', label: 'Broken' },
  unverified: { icon: 'question', label: 'Not verified' },
};

interface ReportProps {
  report: ReportView;
  onShowNodes: (names: string[]) => void;
  /** Buttons, shown under the figures. */
  children: ComponentChildren;
}

/** The report of any job. */
export function Report({ report, onShowNodes, children }: ReportProps): JSX.Element {
  const verdict = report.verdict && VERDICTS[report.verdict];
  return (
    <article class="report" aria-label="Report">
      <p class="headline" role="status">
        {verdict && <Icon name={verdict.icon} tone={verdict.tone} label={verdict.label} />}
        {report.headline}
      </p>
      {report.figures.length > 0 && (
        <ul class="figures">
          {report.figures.map((figure) => (
            <FigureCard key={figure.label} {...figure} />
          ))}
        </ul>
      )}
      {report.warnings.map((warning) => (
        <Notice key={warning} tone="warning">
          {warning}
        </Notice>
      ))}
      <div class="actions">{children}</div>
      {report.sections.map((section) => (
        <ReportSection key={section.title} section={section} onShowNodes={onShowNodes} />
      ))}
    </article>
  );
}

function FigureCard({ label, value, detail, tone }: Figure): JSX.Element {
  return (
    <li aria-label={label}>
      <span class="figure-label muted">
        {label}
        {tone && <ToneIcon tone={tone} />}
      </span>
      <strong>{value}</strong>
      <span class="figure-detail muted">{detail}</span>
    </li>
  );
}
