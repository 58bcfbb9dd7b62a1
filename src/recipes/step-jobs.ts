import type { OptionField } from '../protocol/jobs';
import { benchJob } from '../jobs/bench/job';
import { buildJob } from '../jobs/build/job';
import { calibrateJob } from '../jobs/calibrate/job';
import { compareJob } from '../jobs/compare/job';
import { convertOpsetJob } from '../jobs/convert-opset/job';
import { bf16Job, fp16Job } from '../jobs/half/job';
import type { Job } from '../jobs/job';
import { optimizeJob } from '../jobs/optimize/job';
import { profileJob } from '../jobs/profile/job';
import { quantizeJob } from '../jobs/quantize/job';
import { searchJob } from '../jobs/search/job';
import { tuneJob } from '../jobs/tune/job';
import { exportJob } from '../jobs/export/job';

/** Every job but the one that runs recipes, in the order that help shows them. */
export const STEP_JOBS: readonly Job[] = [
  quantizeJob,
  calibrateJob,
  compareJob,
  searchJob,
  convertOpsetJob,
  fp16Job,
  bf16Job,
  optimizeJob,
  buildJob,
  benchJob,
  profileJob,
  tuneJob,
  exportJob,
];

/** Such a job hands a new model to the next step. The others only look at the one that they are given. */
export function writesModel(job: Job): boolean {
  return importsModel(job) || job.fields.some(({ key }) => key === 'externalData');
}

/** Such a job makes a model from a source that is not ONNX, and so can only be the first step. */
export function importsModel({ fields }: Job): boolean {
  return fields.some(({ place, path }) => place === 'argument' && path === 'source');
}

/** The positional options that name models, or the source of one. */
export function modelFields({ fields }: Job): OptionField[] {
  return fields.filter(({ place, path }) => place === 'argument' && (path === 'model' || path === 'source'));
}

/** The options that a step may set. The recipe itself says what is read, and where the result goes. */
export function stepFields(job: Job): OptionField[] {
  const [subject] = modelFields(job);
  const supplied = [
    'force',
    'allowScripts',
    subject?.kind === 'path' && subject.key,
    ...(writesModel(job) ? ['files', 'output'] : []),
  ];
  return job.fields.filter(({ key }) => !supplied.includes(key));
}
