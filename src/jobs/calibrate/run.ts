import path from 'node:path';
import { inferTypes } from '../../analysis/inference/infer-types';
import { inputShapesOf } from '../../data/dataset';
import { readTextFile } from '../../data/text-file';
import { isFloat } from '../../ir/element-type';
import { readModel, type ModelFile } from '../../onnx/read-model';
import { convertOpset } from '../../passes/opset/convert-opset';
import { prepare } from '../../passes/prepare';
import { ExitCode, InputError } from '../../protocol/errors';
import { formatBytes, plural } from '../../protocol/format';
import type { JobResult } from '../../protocol/jobs';
import {
  fingerprintOf,
  formatCache,
  parseCache,
  requireCacheable,
  type CalibrationCache,
} from '../../quantize/cache/cache-file';
import { formatTensorRtCache } from '../../quantize/cache/tensorrt-cache';
import { calibrate } from '../../quantize/calibrate/calibrate';
import { DEFAULT_PERCENTILE, rangeOf } from '../../quantize/calibrate/methods';
import { openData } from '../data/open-data';
import type { JobContext } from '../job-context';
import { claimOutput, requireUnchanged } from '../claim-output';
import { saveText } from '../../files/save-text';
import { REPORT_FORMAT_VERSION } from '../transform/report';
import { requireSound } from '../transform/soundness';
import { calibrateJob, type CalibrateOptions } from './job';
import { mergeCaches, parseShard, shardOf } from '../../quantize/cache/shards';
import type { CalibrateReport } from './report';

/** The opset of per-channel Q/DQ, so that the values are named as a quantizing job will name them. */
const USUAL_OPSET = 13;

export async function runCalibrate(options: CalibrateOptions, context: JobContext): Promise<JobResult> {
  const forTensorRt = options.cacheFormat === 'tensorrt';
  if (options.merge && (options.data ?? options.shard))
    throw new InputError('--merge joins caches and reads no data; leave out --data and --shard.');
  if (!options.merge && options.caches.length > 0)
    throw new InputError(
      `"${options.caches[0]}" is one argument too many; give data with --data, or join caches with --merge.`,
    );
  if (forTensorRt && options.shard)
    throw new InputError(
      "TensorRT's caches cannot be merged; write shards in our format, and give --cache-format with --merge.",
    );
  context.progress('Reading the model');
  const file = readModel(options.model, { followLinks: options.followLinks });
  const { target } = claimOutput(calibrateJob, options, [file], context);
  if (!forTensorRt && (options.method ?? options.percentile))
    context.warn(
      'Our caches serve every range method, so --method and --percentile were ignored; give them to quantize.',
    );

  if (forTensorRt)
    context.warn(
      'TensorRT 11 no longer reads calibration caches; for it, write Q/DQ pairs with quantize --target tensorrt.',
    );

  const parts = options.caches.map((source) => ({ ...parseCache(readTextFile(source), source), path: source }));
  const cache = options.merge ? mergeCaches(parts, fingerprintOf(file)) : await measure(file, options, context);
  if (options.merge && cache.shards)
    context.warn(
      `Only ${cache.shards.held.length} of ${cache.shards.of} shards were given; merge the result with the rest.`,
    );
  const text = forTensorRt ? tensorRtText(cache, options) : formatCache(cache);
  requireUnchanged(file);
  saveText(target, text, options.force);

  const { samples, shards, calibration } = cache;
  const output = { path: target, bytes: Buffer.byteLength(text), format: options.cacheFormat };
  const part = shards ? `shard ${shards.held.join(', ')} of ${shards.of} of ` : '';
  return {
    report: {
      formatVersion: REPORT_FORMAT_VERSION,
      job: calibrateJob.id,
      input: { path: file.path },
      output,
      options,
      samples,
      shards,
      values: calibration.size,
      warnings: context.warnings,
    } satisfies CalibrateReport,
    view: {
      title: `${path.basename(file.path)} → ${path.basename(target)}`,
      headline: `Calibrated ${plural(calibration.size, 'value')} on ${part}${plural(samples, 'sample')}. Give the cache to quantize with --cache.`,
      figures: [],
      warnings: [...context.warnings],
      sections: [
        {
          kind: 'facts',
          title: 'Result',
          facts: [
            ['Written to', target],
            ['Size', formatBytes(output.bytes)],
          ],
        },
      ],
    },
    exitCode: ExitCode.done,
  };
}

/** Observes every float value, so that the cache serves any target and any choice of nodes. */
async function measure(file: ModelFile, options: CalibrateOptions, context: JobContext): Promise<CalibrationCache> {
  const { model } = file;
  const shard = options.shard ? parseShard(options.shard) : undefined;
  requireSound(file);
  const all = await openData(options, model, context);
  if (!all) throw new InputError('Calibrating needs sample inputs; give them with --data.');
  // TensorRT looks for the names of the file as it is, and preparation folds some away.
  if (options.cacheFormat !== 'tensorrt') {
    context.progress('Preparing');
    convertOpset(model, Math.max(model.opset, USUAL_OPSET));
    await prepare(model, context, { inFloat32: true });
  }
  const types = inferTypes(model);
  const values = model.graph.allGraphs().flatMap((graph) => graph.values());
  const names = values
    .filter(
      (value) =>
        !value.tensor &&
        !value.producer?.is('Constant') &&
        value.isUsed &&
        types.of(value)?.kind === 'tensor' &&
        isFloat(types.element(value)),
    )
    .map(({ name }) => name);
  if (options.cacheFormat !== 'tensorrt') requireCacheable(names.length);
  return {
    model: fingerprintOf(file),
    samples: all.count,
    shards: shard && shard.of > 1 ? { held: [shard.number], of: shard.of } : undefined,
    inputShapes: (shard?.number ?? 1) === 1 ? await inputShapesOf(all) : undefined,
    calibration: await calibrate(
      model,
      shard ? shardOf(all, shard) : all,
      { names, histograms: true, totalSamples: all.count },
      context,
    ),
  };
}

function tensorRtText({ calibration }: CalibrationCache, options: CalibrateOptions): string {
  const { percentile = DEFAULT_PERCENTILE, method = options.percentile ? 'percentile' : 'entropy' } = options;
  const rule = { method, percentile, movingAverage: false, symmetricRange: true, cutToVisible: false };
  const peaks = new Map<string, number>();
  for (const name of calibration.keys()) {
    const range = rangeOf(
      { observed: [name], format: { type: 'int8', symmetric: true }, nodes: [] },
      calibration,
      rule,
    );
    if (range) peaks.set(name, range.max);
  }
  return formatTensorRtCache(peaks, method === 'minmax' ? 'MinMaxCalibration' : 'EntropyCalibration2');
}
