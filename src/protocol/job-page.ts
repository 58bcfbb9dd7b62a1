/** The page that shows a job's form and then its report. */
import type { DataPreview } from './data-preview';
import {
  describeStage,
  type JobDescription,
  type JobProgress,
  type JobRequest,
  type OptionField,
  type OptionValues,
  type Outlook,
} from './jobs';
import type { ChoiceKind, LayerChoice, LayerTarget, LoopView } from './loop';
import type { ReportView } from './report';

export interface JobPageRequests {
  'job/setup': { params: void; result: JobPageState & { setup: JobSetup } };
  /** The user has typed in the form. */
  'job/change': { params: OptionValues; result: void };
  /** The file that these values would write, as it would be typed in the form. */
  'job/output': { params: OptionValues; result: string | undefined };
  /** Nothing if none could be made, or if a later request took its place. */
  'job/previewData': { params: OptionValues; result: DataPreview | undefined };
  /** Likewise. */
  'job/outlook': { params: OptionValues; result: Outlook | undefined };
  /** Settles when the run is over. Its course and its end arrive as events. */
  'job/run': { params: OptionValues; result: void };
  'job/cancel': { params: void; result: void };
  /** Cuts work in steps short. The job goes on with the best so far. */
  'job/stop': { params: void; result: void };
  'job/turnTo': { params: 'form' | 'report'; result: void };
  /** Nothing when the dialog is dismissed. */
  'job/pickPath': { params: { key: string; folder?: boolean }; result: string | undefined };
  'job/showLog': { params: void; result: void };

  /** Opens the model that the report is about, at the first of these nodes that it has. */
  'report/showModel': { params: { nodes?: string[] }; result: void };
  /** Without a title, the graph shows precisions again. */
  'report/showHeat': { params: { title?: string }; result: void };
  /** Runs what a row stands for, on that job's own page. */
  'report/apply': { params: JobRequest; result: void };
  'report/compare': { params: void; result: void };
  'report/share': { params: ShareAction; result: void };

  'loop/choose': { params: { kind: ChoiceKind; target: LayerTarget }; result: void };
  /** Keeps the layers in float and runs again. */
  'loop/takeStep': { params: LayerTarget; result: void };
  /** Takes back choices that the next run would have, and puts back those that it would not. */
  'loop/toggle': { params: LayerChoice[]; result: void };
  'loop/runAgain': { params: void; result: void };
  'loop/restore': { params: JobRequest; result: void };
}

export type ShareAction = 'export' | 'recipe' | 'command';

/** With null for nothing, since a message drops what is undefined. */
export interface JobPageState {
  values: OptionValues;
  status: JobStatus;
  /** Of the last run that finished. */
  report: ShownReport | null;
  loop: LoopView | null;
}

export type JobPageEvent =
  | { type: 'state'; change: Partial<JobPageState> }
  /** The user has chosen these in the graph. */
  | { type: 'select'; nodes: string[] };

export interface JobSetup {
  /** Its fields are those that the form asks for. */
  job: JobDescription;
  /** The file that the job is about. Relative paths in the form start from its folder. */
  subject: { name: string; path: string };
}

export type JobStatus =
  | { phase: 'editing'; problem?: FormProblem; cancelled?: boolean }
  /** `again` leaves the last report in sight meanwhile. */
  | { phase: 'running'; progress: JobProgress; again: boolean }
  | { phase: 'done' };

export interface ShownReport {
  /** Without its heat maps, which go to the graph. */
  view: ReportView;
  /** The path of the model whose nodes it names. */
  model: string;
  heatTitles: string[];
  wroteModel: boolean;
  /** Whether the result has lost precision, so that a comparison has something to show. */
  comparable: boolean;
  shareActions: ShareAction[];
}

export interface FormProblem {
  message: string;
  /** The option at fault, where there is one. */
  key?: string;
  /** The log holds more. */
  logged?: boolean;
}

/** Whether a field has any effect, given the other values. */
export function appliesTo({ appliesWhen }: OptionField, values: OptionValues): boolean {
  const other = appliesWhen && values[appliesWhen.key];
  return !appliesWhen || other === undefined || appliesWhen.values.includes(String(other));
}

export function isChanged(field: OptionField, values: OptionValues): boolean {
  const value = values[field.key];
  return value !== undefined && String(value) !== String(field.default ?? '');
}

export function describeProgress(progress: JobProgress): string {
  const { done, total } = progress;
  const stage = describeStage(progress);
  return total ? `${stage} (${done ?? 0} of ${total})` : stage;
}
