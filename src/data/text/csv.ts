/** CSV as spreadsheets save it: any of four separators, quoted cells, a title above the header, blank rows. */
import { parse } from 'csv-parse/sync';
import { InputError } from '../../protocol/errors';
import { namesText, type Table } from './columns';

const SEPARATORS = ['\t', ';', ',', '|'];
/** For a single column. Text never holds it. */
const NO_SEPARATOR = '\0';
const ROWS_TO_JUDGE = 50;
/** In batches, so that trying a separator does not read the whole file. Its callbacks are several times slower. */
const PARSING = {
  to: 256,
  raw: true,
  record_delimiter: '\n',
  ltrim: true,
  relax_quotes: true,
  relax_column_count: true,
  // A quote that is open at the end of the file ends the batch before its row.
  skip_records_with_error: true,
};

interface Parsed {
  record: string[];
  raw: string;
}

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
  const bytes = Buffer.from(text);
  const isHeader = ({ cells }: Row): boolean => namesText(cells, column);
  const rows = [...rowsOf(bytes, declared?.[1] ?? detectSeparator(bytes, isHeader))];

  const top = rows.slice(0, ROWS_TO_JUDGE);
  const named = top.find(isHeader);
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
function detectSeparator(text: Buffer, isHeader: (row: Row) => boolean): string {
  const trials = SEPARATORS.map((separator) => {
    const rows: Row[] = [];
    for (const row of rowsOf(text, separator)) if (rows.push(row) === ROWS_TO_JUDGE) break;
    const widths = rows.map(({ cells }) => cells.length).filter((width) => width > 1);
    const alike = Math.max(0, ...widths.map((width) => widths.filter((other) => other === width).length));
    return { separator, header: rows.find(isHeader), share: alike / rows.length };
  });
  const named = trials.filter(({ header }) => header);
  if (named.length > 0) return named.find(({ header }) => header!.cells.length > 1)?.separator ?? NO_SEPARATOR;
  const [best] = trials.sort((a, b) => b.share - a.share);
  return best!.share >= 0.7 ? best!.separator : NO_SEPARATOR;
}

/** Rows that are not blank, with their cells trimmed. */
function* rowsOf(text: Buffer, separator: string): Generator<Row> {
  let [start, line] = [0, 1];
  const nextLine = (): void => {
    start = text.indexOf('\n', start) + 1 || text.length;
    line++;
  };
  while (start < text.length) {
    // The library's types leave out what `raw` does to a record.
    const batch = parse(text.subarray(start), { ...PARSING, delimiter: separator }) as unknown as Parsed[];
    let unclosed = batch.length === 0;
    for (const { record, raw } of batch) {
      const cells = record.map((cell) => cellOf(cell, raw, separator)?.trim());
      if (!cells.every((cell) => cell !== undefined)) {
        unclosed = true;
        break;
      }
      if (cells.some(Boolean)) yield { line, cells, unclosed };
      raw.replace(/\n$/, '').split('\n').forEach(nextLine);
    }
    if (!unclosed) continue;
    // Its line is taken as plain text, and reading goes on: it may be a title, which does no harm.
    const [from, opened] = [start, line];
    nextLine();
    const cells = text
      .toString('utf8', from, start)
      .split(separator)
      .map((cell) => cell.trim());
    if (cells.some(Boolean)) yield { line: opened, cells, unclosed };
  }
}

/** csv-parse leaves a cell its quotes if anything follows them. Undefined if a stray quote has swallowed other cells. */
function cellOf(parsed: string, row: string, separator: string): string | undefined {
  if (!parsed.startsWith('"') || row.includes(quoted(parsed))) return parsed;
  for (let close = parsed.indexOf('"', 1); close > 0; close = parsed.indexOf('"', close + 1)) {
    const [inner, rest] = [parsed.slice(1, close), parsed.slice(close + 1)];
    if (!row.includes(quoted(inner) + rest)) continue;
    if (!rest.trim()) return inner;
    // A quote that closes within the cell is part of the text.
    if (!inner.includes(separator) && !inner.includes('\n')) return quoted(inner) + rest;
  }
  return undefined;
}

function quoted(cell: string): string {
  return `"${cell.replaceAll('"', '""')}"`;
}
