import path from 'node:path';
import { firstSample } from '../../data/dataset';
import { roleOf } from '../../data/folder/roles';
import { fitsShape, modelInputs } from '../../data/model-inputs';
import type { Model } from '../../ir/model';
import { generateRunnableData, sampleRefused } from '../../measure/runnable-data';
import { batchAxes, batchSizeOf, withBatchSize } from '../../measure/timing/batch';
import { readModel, type ModelFile } from '../../onnx/read-model';
import { fixShapes, parseDims } from '../../passes/surgery/fix-shapes';
import { InputError } from '../../protocol/errors';
import { RuntimeError, type Feeds, type Session } from '../../runtime/session';
import { openData, openTuningSamples } from '../data/open-data';
import type { JobContext } from '../job-context';
import type { WorkloadOptions } from './options';

/** The one sample that a model is timed on. */
export interface Workload {
  feeds: Feeds;
  /** Absent where the model has no open batch axis. */
  batch?: number;
  generated: boolean;
}

/** A workload in a JSON report. These names are public. */
export interface WorkloadFacts {
  inputs: Record<string, readonly number[]>;
  batch?: number;
  generated: boolean;
}

/** The first sample of the user's data, or a generated one. `session` holds the model, and is tried on it. */
export async function workloadFor(
  file: ModelFile,
  session: Session,
  options: WorkloadOptions,
  context: JobContext,
  batch?: number,
): Promise<Workload> {
  const model = await withGivenSizes(file, options, context);
  const settings = { ...options, model: context.origin ?? file.path };
  // A decoder's caches and states have the sizes that its neighbours give them.
  const isDecoder = (roleOf(settings.model) ?? 'encoder') !== 'encoder' && model === file.model;
  const given =
    (await openData(settings, model, context)) ??
    (isDecoder ? await openTuningSamples(settings, model, context) : undefined);
  const { feeds } = await firstSample(given ?? (await generateRunnableData(model, session, 1)));
  if (given) await session.run(feeds).catch((error: unknown) => sampleRefused(error, 0));
  const workload = { feeds, batch: batchSizeOf(feeds, batchAxes(file.model)), generated: !given };
  return atBatchSize(workload, batch, file, session);
}

export function suits({ feeds }: Workload, model: Model): boolean {
  return modelInputs(model).every(({ name, element, shape }) => {
    const tensor = feeds.get(name);
    return tensor?.type === element && fitsShape(tensor.dims, shape);
  });
}

/** Checks that the model in `session` runs at the new size. */
export async function atBatchSize(
  workload: Workload,
  batch: number | undefined,
  file: ModelFile,
  session: Session,
): Promise<Workload> {
  if (batch === undefined || batch === workload.batch) return workload;
  const [axes, name] = [batchAxes(file.model), path.basename(file.path)];
  const isFixedAtIt = [...workload.feeds.values()].every(({ dims }) => (dims[0] ?? batch) === batch);
  if (axes.size === 0 && isFixedAtIt) return { ...workload, batch };
  if (axes.size === 0)
    throw new InputError(`${name} has no open batch axis; leave out --batch, or export the model with one.`);
  const feeds = withBatchSize(workload.feeds, axes, batch);
  await session.run(feeds).catch((error: unknown) => {
    if (!(error instanceof RuntimeError)) throw error;
    throw new InputError(`${name} does not run on a batch of ${batch} (${error.reason}); choose another --batch.`);
  });
  return { ...workload, feeds, batch };
}

export function factsOfWorkload({ feeds, batch, generated }: Workload): WorkloadFacts {
  return { inputs: Object.fromEntries([...feeds].map(([name, { dims }]) => [name, dims])), batch, generated };
}

/** A copy for choosing inputs. The file itself is run as it is, with its dimensions open. */
async function withGivenSizes(file: ModelFile, options: WorkloadOptions, context: JobContext): Promise<Model> {
  const { dim = [], shape = [], followLinks } = options;
  if (dim.length + shape.length === 0) return file.model;
  const { model } = readModel(file.path, { followLinks });
  await fixShapes(parseDims(dim, model), shape).run(model, context);
  return model;
}
