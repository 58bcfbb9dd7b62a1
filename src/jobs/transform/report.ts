import type { Model } from '../../ir/model';
import type { GoalStatus } from '../../measure/goal';
import type { Verification } from '../../measure/verify';
import type { Change } from '../../passes/pass';
import type { OptionValues } from '../../protocol/jobs';

/** Rises only when a reader of the previous version could misread a report. New fields do not raise it. */
export const REPORT_FORMAT_VERSION = 1;

export interface ModelFacts {
  path: string;
  /** The model and its data files together. */
  bytes: number;
  opset: number;
  irVersion: number;
  nodeCount: number;
}

/** What --json prints for a job that turns one model into another. These names are public. */
export interface TransformReport {
  formatVersion: number;
  job: string;
  input: ModelFacts;
  /** `dataPath` is the first of its data files. */
  output: ModelFacts & { dataPath?: string; dataFiles?: number };
  /** With defaults, and the job's own choices, filled in. */
  options: OptionValues;
  /** The user's data, if there was any. */
  data?: { samples: number; description: string };
  changes: Change[];
  verification: Verification;
  /** Something that the user asked the result to reach. */
  goal?: GoalStatus;
  warnings: readonly string[];
}

export function factsOf(model: Model, path: string, bytes: number): ModelFacts {
  const nodeCount = model.graph.allGraphs().reduce((sum, graph) => sum + graph.nodeCount, 0);
  return { path, bytes, opset: model.opset, irVersion: model.irVersion, nodeCount };
}
