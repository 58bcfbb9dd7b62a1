/** The page that shows a job's form and then its report. */
import type { JobDescription, JobProgress, OptionField, OptionValues } from './jobs';
import type { ReportView } from './report';

export interface JobPageRequests {
  'job/setup': { params: void; result: { setup: JobSetup; status: JobStatus } };
  /** The file that these values would write, as it would be typed in the form. */
  'job/output': { params: OptionValues; result: string | undefined };
  /** Settles when the run is over. Its course and its end arrive as events. */
  'job/run': { params: OptionValues; result: void };
  'job/cancel': { params: void; result: void };
  /** Nothing when the dialog is dismissed. */
  'job/pickPath': { params: { key: string; folder?: boolean }; result: string | undefined };
  /** Opens the model that the job wrote, or else the one that it read, at the first of these nodes that it has. */
  'job/showModel': { params: { nodes?: string[] }; result: void };
  'job/showLog': { params: void; result: void };
}

export type JobPageEvent = { type: 'status'; status: JobStatus };

export interface JobSetup {
  /** Its fields are those that the form asks for. */
  job: JobDescription;
  /** The file that the job is about. Relative paths in the form start from its folder. */
  subject: { name: string; path: string };
  values: OptionValues;
}

export type JobStatus =
  | { phase: 'editing'; problem?: FormProblem; cancelled?: boolean }
  | { phase: 'running'; progress: JobProgress }
  | { phase: 'done'; report: ReportView; wroteModel: boolean };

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

export function describeProgress({ stage, done, total }: JobProgress): string {
  return total ? `${stage} (${done ?? 0} of ${total})` : stage;
}
