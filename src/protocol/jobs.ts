import type { ExitCode } from './errors';
import type { ReportView } from './report';

export type OptionValue = string | number | boolean | string[];
export type OptionValues = Record<string, OptionValue | undefined>;

/** A job as the fronts see it: enough to build its form and its flags. */
export interface JobDescription {
  /** Also the name of the command. */
  id: string;
  title: string;
  description: string;
  fields: OptionField[];
  /** The job can say what it will do before it runs. */
  hasOutlook?: boolean;
}

export interface OptionField {
  key: string;
  label: string;
  help: string;
  /** The form asks this first, in place of the label and the help. A choice then shows all its answers. */
  question?: string;
  /** What `--no-` does, for a switch that can be on without being asked for. */
  helpWhenOff?: string;
  kind: 'boolean' | 'number' | 'text' | 'choice' | 'list' | 'path';
  choices?: OptionChoice[];
  /** Absent where the job decides; `automatic` then says how. */
  default?: OptionValue;
  automatic?: string;
  required: boolean;
  /** What a path names, which decides the dialog that picks it. A `source` is what a job makes a model from. */
  path?: 'model' | 'source' | 'data' | 'folder' | 'file' | 'output';
  /** `argument` is positional on the command line; `hidden` has a flag but no place in the form. */
  place: 'argument' | 'main' | 'advanced' | 'hidden';
  /** A heading among the advanced options. */
  group?: string;
  /** The form shows the field only while another one is unset or has one of these values. */
  appliesWhen?: { key: string; values: string[] };
  shortFlag?: string;
  placeholder?: string;
}

export interface OptionChoice {
  value: string;
  help?: string;
  /** Its plain words, under a question. */
  answer?: string;
  /** Another tool's name for something that has one of ours. It is accepted, but not offered. */
  isAlias?: boolean;
}

/** What a job would do with a model and some options. */
export interface Outlook {
  /** Whole sentences, in order. */
  steps?: string[];
  /** What the job would choose for options that were left out. */
  resolved?: OptionValues;
  /** Why it could not run as the options stand. */
  problem?: string;
}

export interface JobRequest {
  job: string;
  options: OptionValues;
}

export interface JobProgress {
  stage: string;
  /** Steps within the stage, where they can be counted. */
  done?: number;
  total?: number;
  /** Present during work that the user may stop, to keep the best so far. It counts from 1. */
  step?: { number: number; total: number };
  /** Set by the editor once the user has asked for that. */
  isStopping?: boolean;
}

export function describeStage({ stage, step }: JobProgress): string {
  return step ? `Step ${step.number} of ${step.total}: ${stage}` : stage;
}

export interface JobResult {
  /** What --json prints. */
  report: object;
  view: ReportView;
  exitCode: ExitCode;
  /** The model that the job wrote, if any. */
  outputModel?: string;
  /** The folder of models that it wrote instead. */
  outputFolder?: string;
}

export type JobOutcome =
  | { status: 'done'; result: JobResult }
  | { status: 'cancelled' }
  | {
      status: 'failed';
      message: string;
      exitCode: ExitCode;
      /** A stack or the end of the process's error output, for a log. */
      details?: string;
    };
