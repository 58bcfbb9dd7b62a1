import type { Verification } from '../measure/verify';
import type { JobResult, OptionValues } from '../protocol/jobs';
import type { Verdict } from '../protocol/report';
import type { ModelFacts } from '../jobs/transform/report';
import type { RecipeStep } from './format';

export interface FinishedStep {
  step: RecipeStep;
  options: OptionValues;
  result: JobResult;
  seconds: number;
}

/** A folder has only a path and the bytes of its models, and a source that is not ONNX only a path. */
export type SubjectFacts = Pick<ModelFacts, 'path'> & Partial<ModelFacts>;

/** What --json prints for a recipe. These names are public. */
export interface RecipeReport {
  formatVersion: number;
  job: 'run';
  recipe: string;
  input: SubjectFacts;
  output?: SubjectFacts;
  /** The worst of the steps and the whole. */
  verdict?: Verdict;
  /** The last model against the first. Absent where one step wrote it, and so checked just that. */
  verification?: Verification;
  /** `report` is what the job prints by itself. */
  steps: { job: string; name?: string; seconds: number; exitCode: number; verdict?: Verdict; report: object }[];
  notes: readonly string[];
  warnings: readonly string[];
}
