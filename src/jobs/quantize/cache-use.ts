import { existsSync } from 'node:fs';
import path from 'node:path';
import { readTextFile } from '../../data/text-file';
import { checkOutput } from '../../files/publish';
import { saveText } from '../../files/save-text';
import { codeOf, InputError, JobError } from '../../protocol/errors';
import type { OptionValues } from '../../protocol/jobs';
import { fingerprintOf, formatCache, parseCache, type CalibrationCache } from '../../quantize/cache/cache-file';
import { isTensorRtCache, parseTensorRtCache } from '../../quantize/cache/tensorrt-cache';
import type { CalibrationResult } from '../../quantize/calibrated';
import type { Context } from '../../runtime/context';
import { requireUnchanged } from '../claim-output';
import { besideModel } from '../common-options';
import type { TransformInput } from '../transform/transform';
import { quantizeJob, type QuantizeOptions } from './job';
import { calibrationOptions, placementOptions, precisionOptions } from './options';

const NOT_DECISIVE = ['cache', 'nodeMethod', 'opset', 'floatType', 'refine', 'allowSaturation'];

/** What one run takes from its --cache, and what it puts back. */
export class CacheUse {
  readonly known: CalibrationResult | undefined;
  private readonly stored: CalibrationCache | undefined;
  private readonly settingsKey: string;
  /** Where what the run learns is saved. */
  private readonly target: string | undefined;

  constructor(
    options: QuantizeOptions,
    private readonly input: TransformInput,
    private readonly context: Context,
  ) {
    const { cache, keepIntermediate, force } = options;
    if (cache && path.relative(cache, input.target) === '')
      throw new InputError('--cache and the output are the same file; choose another name for one.');
    this.settingsKey = settingsKeyOf(options);
    const text = cache && (existsSync(cache) || !input.dataset) ? readTextFile(cache) : undefined;
    if (cache && text !== undefined) context.progress('Reading the calibration cache');
    if (cache && text !== undefined && isTensorRtCache(text)) {
      this.known = { calibration: parseTensorRtCache(text, cache) };
      const names = input.file.model.allGraphs().flatMap((graph) => graph.values().map(({ name }) => name));
      if (!names.some((name) => this.known?.calibration.has(name)))
        throw new InputError(`${cache} names no tensor of this model; use the cache that was made for it.`);
    } else if (cache) {
      this.stored = text === undefined ? undefined : checked(parseCache(text, cache), cache, input, context);
      if (this.stored) input.usesCacheOf(this.stored.samples);
      const refined = this.stored?.refined;
      // Without samples to refine anew, what an int8 run found serves the automatic choice too.
      const keys = [this.settingsKey, ...(input.dataset ? [] : [this.settingsKey.replace('mode=auto', 'mode=int8')])];
      this.known = this.stored && {
        calibration: this.stored.calibration,
        refinement: refined && keys.includes(refined.settings) ? refined.refinement : undefined,
      };
      if (input.dataset && !this.stored?.shards) this.target = cache;
    }
    if (keepIntermediate && input.dataset && !cache) {
      this.target = besideModel(input.target, 'calibration.json');
      checkOutput(this.target, force, []);
    }
  }

  get inputShapes(): CalibrationCache['inputShapes'] {
    return this.stored?.inputShapes;
  }

  get willSave(): boolean {
    return this.target !== undefined;
  }

  save({ calibration, refinement }: CalibrationResult, inputShapes: CalibrationCache['inputShapes']): void {
    const { known, stored, input, target } = this;
    if (!target || (calibration.size === known?.calibration.size && (!refinement || refinement === known.refinement)))
      return;
    const cache = {
      model: stored?.model ?? fingerprintOf(input.file),
      samples: stored?.samples ?? input.dataset?.count ?? 0,
      inputShapes: stored?.inputShapes ?? inputShapes,
      calibration,
      refined: refinement ? { settings: this.settingsKey, refinement } : stored?.refined,
    };
    requireUnchanged(input.file);
    try {
      saveText(target, formatCache(cache), true);
    } catch (error) {
      // A cache may well be shared and read-only, and the model does not need it.
      if (!(error instanceof JobError) && !codeOf(error)) throw error;
      this.context.warn(
        `${target} could not be written, so the next run will measure again; check its folder, its disk and the limits for a cache.`,
      );
    }
  }
}

/**
 * A stored refinement holds for runs with the same types, ranges and placement, whichever nodes they pick. Options at
 * their defaults are left out, so that one added in a later release changes no key.
 */
function settingsKeyOf(options: OptionValues): string {
  const decisive = { ...precisionOptions, ...calibrationOptions, ...placementOptions };
  const given = quantizeJob.fields.filter(
    ({ key, default: usual }) => key in decisive && !NOT_DECISIVE.includes(key) && (options[key] ?? usual) !== usual,
  );
  return given
    .map(({ key }) => `${key}=${String(options[key])}`)
    .sort()
    .join(' ');
}

function checked(
  cache: CalibrationCache,
  source: string,
  { file }: TransformInput,
  context: Context,
): CalibrationCache {
  if (cache.model !== fingerprintOf(file))
    throw new InputError(
      `${source} was made for another model, or another version of it; calibrate this one, to a new cache.`,
    );
  if (cache.shards)
    context.warn(
      `The cache holds only ${cache.shards.held.length} of ${cache.shards.of} shards; join them all with calibrate --merge.`,
    );
  return cache;
}
