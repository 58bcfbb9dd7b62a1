/** Any report as one HTML file that loads nothing. */
import { createHash } from 'node:crypto';
import {
  shortLeads,
  type Chart,
  type FactsSection,
  type ReportView,
  type Section,
  type TableRow,
  type TableSection,
} from '../protocol/report';
import { VERDICTS } from './outcome';
import { CHART_HEIGHTS, chartCaption, drawChart } from './drawing/chart';
import { drawExamples } from './drawing/examples';
import { Markup, markup } from './drawing/markup';
import { SCRIPT, STYLE } from './page-assets';

/** A chart for each of thousands of rows would make a page that no browser opens quickly. */
const ROWS_WITH_CHARTS = 300;
const CHART_WIDTH = 520;

export function reportPage({ title, headline, verdict, figures, warnings, charts, sections }: ReportView): string {
  const hash = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
  const cards = figures.map(
    ({ label, value, detail, tone }) =>
      markup`<li><span class="muted">${label}</span><strong class="${tone}">${value}</strong><span class="muted">${detail}</span></li>`,
  );
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; media-src data:; style-src ${hash(STYLE)}; script-src ${hash(SCRIPT)}">
<title>${title}</title>
<style>${new Markup(STYLE)}</style>
</head>
<body>
<h1>${title}</h1>
<p>${verdict && markup`<span class="verdict ${verdict}">${VERDICTS[verdict].word}</span>`}${headline}</p>
<ul class="figures">${cards}</ul>
${warnings.map((warning) => markup`<p class="notice">${warning}</p>`)}
<div class="charts">${charts?.map(chartFigure)}</div>
${sections.map(sectionBlock)}
<script>${new Markup(SCRIPT)}</script>
</body>
</html>
`.text;
}

function chartFigure(chart: Chart): Markup {
  return markup`<figure class="${chart.kind}"><figcaption>${chartCaption(chart)}</figcaption>
<svg viewBox="0 0 ${CHART_WIDTH} ${CHART_HEIGHTS[chart.kind]}" role="img" aria-label="${chart.title}">${drawChart(chart, CHART_WIDTH, true).svg}</svg>
${chart.note && markup`<p class="muted">${chart.note}</p>`}</figure>`;
}

function sectionBlock(section: Section): Markup {
  const note = section.note && markup`<p class="muted">${section.note}</p>`;
  return markup`<details${!section.secondary && ' open'}><summary>${section.title}</summary>${note}${bodyOf(section)}</details>\n`;
}

function bodyOf(section: Section): Markup {
  switch (section.kind) {
    case 'facts':
      return factList(section.facts);
    case 'code':
      return markup`<pre>${section.code}</pre>`;
    case 'list':
      return markup`<ul>${section.items.map((item) => markup`<li>${item}</li>`)}</ul>`;
    case 'table':
      return section.examples ? drawExamples(section.examples) : table(section);
  }
}

function factList(facts: FactsSection['facts']): Markup {
  return markup`<dl>${facts.map(([label, value]) => markup`<dt>${label}</dt><dd>${value}</dd>`)}</dl>`;
}

function table(section: TableSection): Markup {
  const { columns, rows } = section;
  const shorten = shortLeads(section);
  const sortable = rows.every(({ sortKeys }) => sortKeys);
  const align = (column: number): string | undefined => (columns[column]?.numeric ? 'numeric' : undefined);
  const headings = columns.map(
    ({ label }, column) =>
      markup`<th class="${align(column)}">${sortable ? markup`<button>${label}</button>` : label}</th>`,
  );
  const body = rows.map((row, index) => {
    const cells = row.cells.map(
      (cell, column) =>
        markup`<td class="${align(column)}">${column === 0 ? leadCell(row, named(cell, shorten(cell)), index < ROWS_WITH_CHARTS) : cell}</td>`,
    );
    return markup`<tr class="${row.tone}" data-keys="${JSON.stringify(row.sortKeys ?? [])}">${cells}</tr>\n`;
  });
  return markup`<table><thead><tr>${headings}</tr></thead><tbody>${body}</tbody></table>`;
}

function named(name: string, short: string): Markup | string {
  return short === name ? name : markup`<span title="${name}">${short}</span>`;
}

function leadCell({ detail }: TableRow, text: Markup | string, withChart: boolean): Markup | string {
  if (!detail) return text;
  const { facts, chart } = detail;
  return markup`<details><summary>${text}</summary>${facts && factList(facts)}${withChart && chart && chartFigure(chart)}</details>`;
}
