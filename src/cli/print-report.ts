import { VERDICTS } from '../report/outcome';
import { plural } from '../protocol/format';
import type { ReportView, Section } from '../protocol/report';
import { printable, type Style, type Terminal } from './terminal';

const INDENT = '  ';
const GUTTER = '  ';
const NARROWEST_COLUMN = 12;

interface Row {
  cells: string[];
  styles?: (Style | undefined)[];
}

export function formatReport(view: ReportView, terminal: Terminal, verbose: boolean): string {
  const verdict = view.verdict && VERDICTS[view.verdict];
  const headline = verdict
    ? grid([{ cells: [verdict.word.toUpperCase(), view.headline], styles: [verdict.tone ?? 'bold'] }], terminal, [], '')
    : terminal.wrap(view.headline);
  const blocks = [
    [terminal.styled(printable(view.title), 'bold'), ...(view.headline ? headline : [])],
    grid(
      view.figures.map(({ label, value, detail = '', tone }) => ({
        cells: [label, value, detail],
        styles: [undefined, tone ?? 'bold', 'dim'],
      })),
      terminal,
    ),
    grid(
      view.warnings.map((warning) => ({ cells: ['Warning:', warning], styles: ['warning'] })),
      terminal,
      [],
      '',
    ),
    ...view.sections
      .filter(
        (section) =>
          verbose || !(section.secondary === true || (section.kind === 'table' && section.terminalRows === 0)),
      )
      .map((section) => formatSection(verbose ? section : shortened(section), terminal)),
  ];
  return `${blocks
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n')}\n`;
}

function shortened(section: Section): Section {
  if (section.kind !== 'table' || section.rows.length <= (section.terminalRows ?? Infinity)) return section;
  const rows = section.rows.slice(0, section.terminalRows);
  const rest = `--verbose lists ${plural(section.rows.length - rows.length, 'more row')}.`;
  return { ...section, rows, note: [section.note, rest].filter(Boolean).join(' ') };
}

function formatSection(section: Section, terminal: Terminal): string[] {
  const note = section.note ? terminal.wrap(section.note, terminal.width - INDENT.length) : [];
  return [
    terminal.styled(printable(section.title), 'bold'),
    ...formatBody(section, terminal),
    ...note.map((line) => INDENT + terminal.styled(line, 'dim')),
  ];
}

function formatBody(section: Section, terminal: Terminal): string[] {
  switch (section.kind) {
    case 'facts':
      return grid(
        section.facts.map((cells) => ({ cells, styles: ['dim'] })),
        terminal,
      );
    case 'code':
      return section.code.split('\n').map((line) => INDENT + printable(line));
    case 'list':
      return grid(
        section.items.map((item) => ({ cells: ['-', item] })),
        terminal,
      );
    case 'table': {
      const { columns, rows } = section;
      const head: Row = { cells: columns.map(({ label }) => label), styles: columns.map(() => 'dim') };
      const body = rows.map(({ cells, tone }) => ({ cells, styles: cells.map(() => tone) }));
      return grid(
        [head, ...body],
        terminal,
        columns.map(({ numeric }) => Boolean(numeric)),
      );
    }
  }
}

/** Aligns cells in columns, and wraps the widest ones until the rows fit. */
function grid(rows: readonly Row[], terminal: Terminal, numeric: boolean[] = [], indent = INDENT): string[] {
  const widths = (rows[0]?.cells ?? []).map((_, column) =>
    rows.reduce((widest, { cells }) => Math.max(widest, printable(cells[column] ?? '').length), 0),
  );
  let excess =
    widths.reduce((sum, width) => sum + width + GUTTER.length, indent.length - GUTTER.length) - terminal.width;
  for (; excess > 0 && Math.max(...widths) > NARROWEST_COLUMN; excess--) widths[widths.indexOf(Math.max(...widths))]!--;
  return rows.flatMap(({ cells, styles = [] }) => {
    const wrapped = widths.map((width, column) => terminal.wrap(cells[column] ?? '', width));
    return Array.from({ length: Math.max(...wrapped.map((lines) => lines.length)) }, (_, line) => {
      const parts = wrapped.map((lines, column) => {
        const text = lines[line] ?? '';
        const [styled, padding] = [terminal.styled(text, styles[column]), ' '.repeat(widths[column]! - text.length)];
        return numeric[column] ? padding + styled : styled + padding;
      });
      return (indent + parts.join(GUTTER)).trimEnd();
    });
  });
}
