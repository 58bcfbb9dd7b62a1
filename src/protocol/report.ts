import type { Example } from './examples';
import type { OptionValues } from './jobs';
import { shortNames } from './short-names';

/** A report as it is shown. Each job builds one; the terminal and the editor draw it without knowing the job. */
export interface ReportView {
  title: string;
  /** One sentence that says how it went. */
  headline: string;
  verdict?: Verdict;
  figures: Figure[];
  warnings: string[];
  sections: Section[];
  /** Drawn together, between the figures and the sections. Their numbers are in the tables too. */
  charts?: Chart[];
  /** Ways to colour a model's graph. The first one for a model is its default. */
  heat?: HeatMap[];
}

export type Verdict = 'good' | 'check' | 'broken' | 'unverified';
export type Tone = 'good' | 'warning' | 'bad';

/** A headline number: "Size", "3.9× smaller", "69 MB → 17.7 MB". */
export interface Figure {
  label: string;
  value: string;
  detail?: string;
  tone?: Tone;
}

export type Section = TableSection | ListSection | FactsSection | CodeSection;

interface SectionBase {
  title: string;
  note?: string;
  /** Folded in the editor, and printed only with --verbose. */
  secondary?: boolean;
}

export interface TableSection extends SectionBase {
  kind: 'table';
  columns: { label: string; numeric?: boolean }[];
  /** In the order that matters most. */
  rows: TableRow[];
  /** The terminal prints only this many rows without --verbose. With 0 it leaves the table out. */
  terminalRows?: number;
  /** A page draws these in place of the rows. */
  examples?: Example[];
  /** Its rows are layers to keep in float, which a front may offer to do. */
  advisesFloat?: boolean;
}

/** What a row or a point stands for, so that a front can act on it. */
export interface Referent {
  /** Names of the nodes that it is about, so that the editor can show them in the graph. */
  nodes?: string[];
  /** The names that those nodes have in the original model, where that is another one. Options take these. */
  originalNodes?: string[];
  /** A run that would reproduce it. */
  apply?: { job: string; options: OptionValues };
}

export interface TableRow extends Referent {
  cells: string[];
  /** One for each cell; they make the table sortable. A cell with null sorts last either way. */
  sortKeys?: (number | string | null)[];
  tone?: Tone;
  /** Shown when the row is opened. */
  detail?: { facts?: FactsSection['facts']; chart?: Chart };
}

export interface ListSection extends SectionBase {
  kind: 'list';
  items: string[];
}

export interface CodeSection extends SectionBase {
  kind: 'code';
  code: string;
}

export interface FactsSection extends SectionBase {
  kind: 'facts';
  facts: [label: string, value: string][];
}

export type Chart = PointChart | HistogramChart;

interface ChartBase {
  title: string;
  note?: string;
}

export interface Axis {
  /** With its unit: "SQNR (dB)". */
  label: string;
  logarithmic?: boolean;
  /** On a vertical axis: the smallest values are at the top. */
  reversed?: boolean;
}

/** The points of a line come in order of x. */
export interface PointChart extends ChartBase {
  kind: 'line' | 'scatter';
  x: Axis;
  y: Axis;
  series: { label: string; points: ChartPoint[] }[];
}

export interface ChartPoint extends Referent {
  x: number;
  y: number;
  /** What it is and its figures, for a tooltip. */
  label: string;
  /** `notable` stands out from the rest, as a best trade-off does; `chosen` stands out from those. */
  mark?: 'notable' | 'chosen';
}

/** Distributions over the same equal bins, from `min` to `max`. */
export interface HistogramChart extends ChartBase {
  kind: 'histogram';
  min: number;
  max: number;
  series: { label: string; counts: number[] }[];
}

export interface HeatMap {
  /** The path of the model whose graph it colours. */
  model: string;
  /** For the legend, such as "Error added". */
  title: string;
  /** What the shares are of, in a word, such as "error". Absent where the figures do not add up. */
  whole?: string;
  /** `level` runs from 0 to 1; `text` is the figure, such as "12.3 dB"; all shares add up to 1. */
  nodes: { name: string; level: number; text: string; share?: number }[];
}

/** Whether a row is about one layer and starts with its name, unlike a row about all nodes of a kind. */
export function namesLayer({ cells, nodes, originalNodes }: TableRow): boolean {
  return cells[0] === (originalNodes ?? nodes)?.[0];
}

/** Shortens the names that a table's rows start with. Other text stays as it is. */
export function shortLeads({ rows }: TableSection): (lead: string) => string {
  return shortNames(rows.filter(namesLayer).flatMap(({ cells }) => cells.slice(0, 1)));
}
