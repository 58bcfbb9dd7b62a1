/** A report as it is shown. Each job builds one; the terminal and the editor draw it without knowing the job. */
export interface ReportView {
  title: string;
  /** One sentence that says how it went. */
  headline: string;
  verdict?: Verdict;
  figures: Figure[];
  warnings: string[];
  sections: Section[];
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

export type Section = TableSection | ListSection | FactsSection;

interface SectionBase {
  title: string;
  note?: string;
  /** Folded in the editor, and printed only with --verbose. */
  secondary?: boolean;
}

export interface TableSection extends SectionBase {
  kind: 'table';
  columns: { label: string; numeric?: boolean }[];
  rows: TableRow[];
}

export interface TableRow {
  cells: string[];
  tone?: Tone;
  /** Names of the nodes that the row is about, so that the editor can show them in the graph. */
  nodes?: string[];
}

export interface ListSection extends SectionBase {
  kind: 'list';
  items: string[];
}

export interface FactsSection extends SectionBase {
  kind: 'facts';
  facts: [label: string, value: string][];
}
