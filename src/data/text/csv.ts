/** CSV as spreadsheets save it: any of four separators, quoted cells, a title above the header, blank rows. */
import { InputError } from '../../protocol/errors';
import { sameName, TEXT_COLUMNS, type Table } from './table';

const SEPARATORS = ['\t', ';', ',', '|'];
/** For a single column. Text never holds it. */
const NO_SEPARATOR = '\0';
const ROWS_TO_JUDGE = 50;

interface Row {
  line: number;
  cells: string[];
  /** A quote opens a cell and nothing closes it. */
  unclosed: boolean;
}

export function parseCsv(content: string, file: string, column: string | undefined): Table {
  // Excel's way to declare the separator, then comments. Their line ends stay, so that lines keep their numbers.
  const declared = /^"?sep=(.)"?(?=\n)/i.exec(content);
  const text = content.slice(declared?.[0].length).replace(/^\n*# .*(\n+# .*)*/, (notes) => notes.replace(/.+/g, ''));
  const names = column === undefined ? TEXT_COLUMNS : [column];
  const namesText = ({ cells }: Row): boolean => cells.some((cell) => names.some((name) => sameName(cell, name)));
  const rows = [...rowsOf(text, declared?.[1] ?? detectSeparator(text, namesText))];

  const top = rows.slice(0, ROWS_TO_JUDGE);
  const named = top.find(namesText);
  const first = named ?? firstFullRow(top);
  if (!first) return { columns: [], rows: [] };
  const hasHeader = named !== undefined || looksLikeHeader(first);
  const body = rows
    .slice(rows.indexOf(first))
    .filter(({ cells }) => !hasHeader || cells.some((cell, at) => cell !== first.cells[at]));
  for (const { line, cells, unclosed } of body) {
    if (unclosed)
      throw new InputError(
        `Line ${line} of ${file} opens a quote that does not close at the end of a cell; close it, and double the quotes within.`,
      );
    if (cells.slice(first.cells.length).some(Boolean)) {
      throw new InputError(
        `Line ${line} of ${file} has ${cells.length} cells where line ${first.line} has ${first.cells.length}; put quotes round text that holds the separator.`,
      );
    }
  }
  return {
    columns: first.cells.map((cell, at) => (hasHeader && cell) || String(at + 1)),
    rows: body.map(({ cells }) => cells),
  };
}

/** Titles and notes above a table fill fewer cells than its rows. pandas leaves the index column's name empty. */
function firstFullRow(rows: readonly Row[]): Row | undefined {
  const filled = ({ cells }: Row): number => cells.slice(1).filter(Boolean).length;
  const usual = rows.map(filled).sort((a, b) => a - b)[rows.length >> 1] ?? 0;
  return rows.find((row) => filled(row) >= usual);
}

/** Names are a few words each, and neither numbers nor sentences. */
function looksLikeHeader({ cells }: Row): boolean {
  return cells.every((cell) => cell.split(/\s+/).length <= 3 && !/^[\d.,-]+$|[.!?。]$/.test(cell));
}

/** The one that sets the text column's name apart, or else the one that cuts nearly all rows alike. */
function detectSeparator(text: string, namesText: (row: Row) => boolean): string {
  const trials = SEPARATORS.map((separator) => {
    const rows: Row[] = [];
    for (const row of rowsOf(text, separator)) if (rows.push(row) === ROWS_TO_JUDGE) break;
    const widths = rows.map(({ cells }) => cells.length).filter((width) => width > 1);
    const alike = Math.max(0, ...widths.map((width) => widths.filter((other) => other === width).length));
    return { separator, header: rows.find(namesText), share: alike / rows.length };
  });
  const named = trials.filter(({ header }) => header);
  if (named.length > 0) return named.find(({ header }) => header!.cells.length > 1)?.separator ?? NO_SEPARATOR;
  const [best] = trials.sort((a, b) => b.share - a.share);
  return best!.share >= 0.7 ? best!.separator : NO_SEPARATOR;
}

/** Rows that are not blank, with their cells trimmed. */
function* rowsOf(text: string, separator: string): Generator<Row> {
  const skipSpaces = (from: number): number =>
    text[from] === ' ' ? from + /^ +/.exec(text.slice(from, from + 256))![0].length : from;
  const endsCell = (at: number): boolean => at >= text.length || text[at] === '\n' || text[at] === separator;
  for (let at = 0, line = 1; at < text.length; line++) {
    const row: Row = { line, cells: [], unclosed: false };
    do {
      const start = skipSpaces(at);
      const close = text[start] === '"' ? closingQuote(text, start) : undefined;
      if (close !== undefined && close < text.length && endsCell(skipSpaces(close + 1))) {
        const cell = text.slice(start + 1, close).replaceAll('""', '"');
        row.cells.push(cell.trim());
        line += cell.split('\n').length - 1;
        at = skipSpaces(close + 1);
      } else {
        for (at = start; !endsCell(at);) at++;
        row.cells.push(text.slice(start, at).trim());
        // A quote that closes within the cell is part of the text.
        row.unclosed ||= close !== undefined && close >= at;
      }
    } while (text[at++] === separator);
    if (row.cells.some(Boolean)) yield row;
  }
}

/** The text's length where there is none. */
function closingQuote(text: string, open: number): number {
  let at = text.indexOf('"', open + 1);
  while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
  return at < 0 ? text.length : at;
}
