/**
 * The library: a function for each job. All that is exported here is a promise to its users.
 * scripts/declarations.mjs writes its types.
 */
import { benchJob } from './jobs/bench/job';
import type { PipelineResult } from './jobs/bench/folders';
import type { BenchReport } from './jobs/bench/report';
import type { AdapterReport } from './jobs/build/adapter';
import { buildJob } from './jobs/build/job';
import type { BuildReport } from './jobs/build/report';
import { calibrateJob } from './jobs/calibrate/job';
import type { CalibrateReport } from './jobs/calibrate/report';
import type { FolderComparison } from './jobs/compare/folders';
import { compareJob } from './jobs/compare/job';
import type { CompareReport } from './jobs/compare/report';
import { convertOpsetJob } from './jobs/convert-opset/job';
import { exportJob } from './jobs/export/job';
import type { ExportReport } from './jobs/export/report';
import type { FolderReport } from './jobs/folder/report';
import { bf16Job, fp16Job } from './jobs/half/job';
import type { HalfReport } from './jobs/half/view';
import { optimizeJob } from './jobs/optimize/job';
import type { OptimizeDetails } from './jobs/optimize/view';
import { profileJob } from './jobs/profile/job';
import type { ProfileReport } from './jobs/profile/report';
import { quantizeJob } from './jobs/quantize/job';
import type { QuantizeReport } from './jobs/quantize/report';
import type { CheckReport } from './jobs/read/check';
import { checkJob, inspectJob } from './jobs/read/job';
import type { FolderReading } from './jobs/read/read-folder';
import { searchJob } from './jobs/search/job';
import type { SearchReport } from './jobs/search/report';
import type { TransformReport } from './jobs/transform/report';
import { tuneJob } from './jobs/tune/job';
import type { TuneReport } from './jobs/tune/report';
import { reporting } from './library/call';
import type { ModelSummary } from './protocol/summary';
import { recipeJob } from './recipes/job';
import type { RecipeReport } from './recipes/report';

export type { Progress } from './library/call';
export type { Sample } from './library/samples';
export { InputError, JobError } from './protocol/errors';

/** One of two reports, as for a file or a folder. Any field can be read, and is undefined in the report that lacks it. */
type Either<One, Other> = (One & Absent<Other, One>) | (Other & Absent<One, Other>);
type Absent<From, Within> = { [Key in Exclude<keyof From, keyof Within>]?: undefined };
type Transformed<Details = unknown> = Either<TransformReport & Details, FolderReport>;

export const inspect = reporting<Either<ModelSummary, FolderReading<ModelSummary>>>()(inspectJob);
export const check = reporting<Either<CheckReport, FolderReading<CheckReport>>>()(checkJob);
export const quantize = reporting<Either<QuantizeReport, FolderReport>>()(quantizeJob);
export const calibrate = reporting<CalibrateReport>()(calibrateJob);
export const compare = reporting<Either<CompareReport, FolderComparison>>()(compareJob);
export const search = reporting<SearchReport>()(searchJob);
export const convertOpset = reporting<Transformed>()(convertOpsetJob);
export const fp16 = reporting<Transformed<{ halfPrecision: HalfReport }>>()(fp16Job);
export const bf16 = reporting<Transformed<{ halfPrecision: HalfReport }>>()(bf16Job);
export const optimize = reporting<Transformed<Partial<OptimizeDetails>>>()(optimizeJob);
export const bench = reporting<BenchReport & { pipelines?: PipelineResult[] }>()(benchJob);
export const profile = reporting<ProfileReport>()(profileJob);
export const tune = reporting<TuneReport>()(tuneJob);
export const build = reporting<Either<BuildReport, AdapterReport>>()(buildJob);
export const exportModel = reporting<ExportReport>()(exportJob);
export const run = reporting<RecipeReport>()(recipeJob);
