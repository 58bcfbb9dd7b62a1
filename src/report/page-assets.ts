/** The style and the script of an exported report. */
import { EXAMPLES_STYLE } from './drawing/examples';

export const STYLE = `
:root { color-scheme: light dark; --text: #1f2328; --muted: #59636e; --page: #fff; --card: #f6f8fa; --line: #d8dee4;
  --good: #1a7f37; --warning: #9a6700; --bad: #cf222e; --first: #0969da; --second: #d1600a; }
@media (prefers-color-scheme: dark) {
  :root { --text: #e6edf3; --muted: #9198a1; --page: #0d1117; --card: #161b22; --line: #30363d;
    --good: #3fb950; --warning: #d29922; --bad: #f85149; --first: #4493f8; --second: #f0883e; }
}
body { max-width: 1160px; margin: 0 auto; padding: 24px; font: 14px/1.5 system-ui, sans-serif;
  color: var(--text); background: var(--page); overflow-wrap: anywhere; }
h1 { font-size: 22px; margin: 0 0 8px; }
.muted, dt, th { color: var(--muted); }
.good { color: var(--good); } .warning, .check { color: var(--warning); } .bad, .broken { color: var(--bad); }
.verdict { border: 1px solid; border-radius: 12px; padding: 1px 10px; margin-right: 8px; font-weight: 600; }
.figures, .charts { display: flex; flex-wrap: wrap; gap: 12px; padding: 0; margin: 16px 0; }
.figures li { display: grid; flex: 1 1 160px; padding: 10px 14px; border-radius: 6px; background: var(--card); }
.figures strong { font-size: 20px; }
.notice { border-left: 3px solid var(--warning); padding: 6px 12px; background: var(--card); }
body > details { margin: 20px 0; overflow-x: auto; }
body > details > summary { font-size: 16px; font-weight: 600; }
summary, th button { cursor: pointer; }
table { width: 100%; border-collapse: collapse; }
th, td { padding: 4px 10px; border-bottom: 1px solid var(--line); text-align: left; vertical-align: top; }
th, td + td { overflow-wrap: normal; }
th button { border: 0; padding: 0; background: none; color: inherit; font: inherit; }
th[aria-sort=ascending] button::after { content: ' ↑'; } th[aria-sort=descending] button::after { content: ' ↓'; }
.numeric { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
td details > :not(summary) { color: var(--text); }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 2px 16px; } dd { margin: 0; }
figure { flex: 1 1 420px; max-width: 680px; margin: 0; }
.series-0, .notable { color: var(--first); } .chosen { color: var(--good); } .series-1 { color: var(--second); }
.key { margin-left: 14px; } .key::before { content: '● '; }
svg text { fill: var(--muted); font-size: 11px; text-anchor: middle; } svg .end { text-anchor: end; }
svg line { stroke: var(--line); }
svg polyline, svg path { stroke: currentColor; stroke-width: 1.5; fill: none; }
svg path { fill: currentColor; fill-opacity: 0.18; }
svg circle { fill: currentColor; } .scatter circle.plain { fill: var(--muted); fill-opacity: 0.6; }
${EXAMPLES_STYLE}`;

/** Sorts a table by the heading that was clicked. */
export const SCRIPT = `
for (const button of document.querySelectorAll('th button')) {
  button.addEventListener('click', () => {
    const heading = button.parentElement;
    const sign = heading.ariaSort === 'ascending' ? -1 : 1;
    for (const other of heading.parentElement.cells) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? 'ascending' : 'descending';
    const body = heading.closest('table').tBodies[0];
    const rows = [...body.rows].map((row) => [JSON.parse(row.dataset.keys)[heading.cellIndex] ?? null, row]);
    rows.sort(([a], [b]) => (a === null) - (b === null) || sign * ((a > b) - (a < b)));
    for (const [, row] of rows) body.append(row);
  });
}
`;
