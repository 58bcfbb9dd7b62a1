import type { ComponentChildren, JSX } from 'preact';
import type { Figure, ReportView, Section, Tone, Verdict } from '../../src/protocol/report';
import { Icon, ToneIcon } from '../controls/icon';
import { Notice } from '../controls/plain';
import { ChartFigure } from './chart';
import { ReportSection } from './sections';
import type { TableLinks } from './table';
import './report.css';

const VERDICTS: Record<Verdict, { icon: string; tone?: Tone; label: string }> = {
  good: { icon: 'pass-filled', tone: 'good', label: 'Good' },
  check: { icon: 'warning', tone: 'warning', label: 'Check the result' },
  broken: { icon: 'error', tone: 'bad', label: 'Broken' },
  unverified: { icon: 'question', label: 'Not verified' },
};

interface ReportProps extends TableLinks {
  report: ReportView;
  /** A run is under way that will replace it. */
  outdated: boolean;
  /** Shown under the figures. */
  children: ComponentChildren;
}

/** The report of any job. */
export function Report({ report, outdated, children, ...links }: ReportProps): JSX.Element {
  const verdict = report.verdict && VERDICTS[report.verdict];
  return (
    <article class="report" aria-label="Report" aria-busy={outdated}>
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
      {children}
      {report.charts && report.charts.length > 0 && (
        <div class="charts">
          {report.charts.map((chart, index) => (
            <ChartFigure key={index} chart={chart} selection={links.selection} />
          ))}
        </div>
      )}
      {inOrder(report).map((section) => (
        <ReportSection key={section.title} section={section} {...links} />
      ))}
    </article>
  );
}

/** The table whose rows the points of the charts stand for goes right under them. */
function inOrder({ sections, charts = [] }: ReportView): Section[] {
  const plotted = (section: Section): boolean =>
    charts.length > 0 && section.kind === 'table' && !section.secondary && section.rows.some(({ detail }) => detail);
  return sections.toSorted((a, b) => Number(plotted(b)) - Number(plotted(a)));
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
