/** The calibration cache: one JSON object. Every release must read each earlier version. */
import { createHash } from 'node:crypto';
import * as z from 'zod';
import { DATA_LIMITS } from '../../data/limits';
import { FileBytes } from '../../onnx/file-bytes';
import type { ModelFile } from '../../onnx/read-model';
import { InputError, JobError } from '../../protocol/errors';
import { formatBytes, plural } from '../../protocol/format';
import type { Calibration } from '../calibrate/calibrate';
import { Distribution, WINDOW } from '../calibrate/distribution';
import { METHOD_NAMES } from '../plan/method-names';
import { OUTLIER } from '../plan/outlier-channels';
import type { Decision } from '../plan/plan';
import type { Refinement } from '../refine/refinement';

const FORMAT = 'quantloupe-calibration';
/** Version 2 adds outlier channels and more schemes. A cache that has neither is written as version 1. */
const VERSION = 2;
/** Each takes about 6 kB, and the file must stay small enough to be read back. */
const MOST_VALUES = 40_000;

export interface CalibrationCache {
  /** The SHA-256 of the model file and its data files, one after the other. */
  model: string;
  /** How many samples the whole data set has. */
  samples: number;
  /** Present while the cache holds only some parts of the set. */
  shards?: { held: number[]; of: number };
  /** Those of the first sample, which placement goes by. Absent in a shard that does not have it. */
  inputShapes?: ReadonlyMap<string, readonly number[]>;
  calibration: Calibration;
  /** `settings` says which runs it holds for. */
  refined?: { settings: string; refinement: Refinement };
}

const count = z.int().min(0);
const pairs = <Value extends z.ZodType>(value: Value): z.ZodArray<z.ZodTuple<[z.ZodString, Value], null>> =>
  z.array(z.tuple([z.string(), value]));
const side = z.object({ first: z.int().min(1).max(0x7fff), counts: z.array(count).max(WINDOW) });
const distributions = pairs(
  z.object({
    count,
    nonFinite: count,
    range: z
      .tuple([z.number(), z.number()])
      .refine(([min, max]) => min <= max)
      .optional(),
    average: z.object({ min: z.number(), max: z.number(), weight: z.number().min(0) }),
    histogram: z.object({ positive: side.optional(), negative: side.optional() }).optional(),
  }),
);
type Entry = z.output<typeof distributions>[number];
const fileSchema = z.object({
  model: z.string(),
  samples: count,
  shards: z.object({ held: z.array(z.int().min(1)), of: z.int().min(1) }).optional(),
  inputShapes: pairs(z.array(count)).optional(),
  values: distributions,
  refinement: z
    .object({
      settings: z.string(),
      method: z.enum(METHOD_NAMES),
      factors: pairs(z.array(z.number().nonnegative())),
      means: pairs(z.array(z.number())),
      demoted: pairs(z.object({ treatment: z.enum(['stored', 'float']), reason: z.string() })),
      schemes: pairs(z.object({ scheme: z.enum(['dynamic', 'blocked']), reason: z.string() })).optional(),
      values: distributions,
      steps: z.array(z.object({ step: z.string(), description: z.string(), sqnr: z.number(), kept: z.boolean() })),
    })
    .optional(),
});

export function fingerprintOf({ files }: ModelFile): string {
  const hash = createHash('sha256');
  for (const file of files) for (const chunk of new FileBytes(file, 0, file.size).chunks()) hash.update(chunk);
  return hash.digest('hex');
}

export function formatCache({ model, samples, shards, inputShapes, calibration, refined }: CalibrationCache): string {
  requireCacheable(calibration.size);
  const overrides = [...(refined?.refinement.overrides ?? [])];
  const inFloat = ([, { scheme }]: (typeof overrides)[number]): boolean => scheme === 'stored' || scheme === 'float';
  const schemes = overrides.filter((entry) => !inFloat(entry));
  const refinement = refined && {
    settings: refined.settings,
    method: refined.refinement.method,
    factors: [...refined.refinement.factors],
    means: [...refined.refinement.means],
    demoted: overrides.filter(inFloat).map(([name, { scheme, reason }]) => [name, { treatment: scheme, reason }]),
    schemes: schemes.length > 0 ? schemes : undefined,
    values: encode(refined.refinement.calibration),
    steps: refined.refinement.steps,
  };
  const isNewer = schemes.length > 0 || refinement?.factors.some(([, factors]) => factors.includes(OUTLIER));
  const head = { format: FORMAT, formatVersion: isNewer ? VERSION : 1, model, samples, shards };
  const values = encode(calibration);
  const text = `${JSON.stringify({ ...head, inputShapes: inputShapes && [...inputShapes], values, refinement })}\n`;
  if (text.length > DATA_LIMITS.textBytes) throw tooLarge(calibration.size);
  return text;
}

/** Call before the work that a cache would hold. */
export function requireCacheable(valueCount: number): void {
  if (valueCount > MOST_VALUES) throw tooLarge(valueCount);
}

function tooLarge(valueCount: number): JobError {
  const limits = `${plural(MOST_VALUES, 'value')} or ${formatBytes(DATA_LIMITS.textBytes)}`;
  return new JobError(
    `A cache of ${plural(valueCount, 'value')} would be over the limit of ${limits}; quantize with --data and no cache.`,
  );
}

export function parseCache(text: string, path: string): CalibrationCache {
  const refuse = (what: string): never => {
    throw new InputError(`${path} ${what}; make it again with quantloupe calibrate.`);
  };
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    refuse('is not a calibration cache, or is cut off');
  }
  const head =
    z.object({ format: z.literal(FORMAT), formatVersion: z.int() }).safeParse(json).data ??
    refuse('is not a calibration cache');
  if (head.formatVersion > VERSION)
    throw new InputError(
      `${path} was written by a later QuantLoupe (format ${head.formatVersion}); update QuantLoupe.`,
    );
  const parsed = fileSchema.safeParse(json);
  const { values, refinement, inputShapes, ...rest } =
    parsed.data ?? refuse(`is damaged at ${parsed.error?.issues[0]?.path.join('.')}`);
  return {
    ...rest,
    inputShapes: inputShapes && new Map(inputShapes),
    calibration: decode(values),
    refined: refinement && {
      settings: refinement.settings,
      refinement: {
        method: refinement.method,
        factors: new Map(refinement.factors),
        means: new Map(refinement.means),
        overrides: new Map<string, Decision>([
          ...refinement.demoted.map(([name, { treatment, reason }]) => [name, { scheme: treatment, reason }] as const),
          ...(refinement.schemes ?? []),
        ]),
        calibration: decode(refinement.values),
        steps: refinement.steps,
      },
    },
  };
}

/** Each entry is made as it is written, since all their counts together would take gigabytes. */
function encode(calibration: Calibration): { toJSON(): Entry }[] {
  return [...calibration].map(([name, distribution]) => ({ toJSON: () => [name, entryOf(distribution)] }));
}

function entryOf({ count, nonFinite, min, max, average, hasHistogram, sides }: Distribution): Entry[1] {
  const [positive, negative] = sides.map((held) => {
    if (!held) return undefined;
    const start = Math.max(0, held.counts.findIndex(Boolean));
    const counts = held.counts.subarray(start, held.counts.findLastIndex(Boolean) + 1);
    return { first: held.first + start, counts: Array.from(counts) };
  });
  const histogram = hasHistogram ? { positive, negative } : undefined;
  return { count, nonFinite, range: count ? [min, max] : undefined, average, histogram };
}

function decode(entries: Entry[]): Calibration {
  return new Map(
    entries.map(([name, { range, count, histogram, ...rest }]) => {
      const distribution = new Distribution(histogram !== undefined);
      if (range)
        distribution.merge({
          ...rest,
          count,
          min: range[0],
          max: range[1],
          sides: [histogram?.positive, histogram?.negative],
        });
      else distribution.nonFinite = rest.nonFinite;
      return [name, distribution];
    }),
  );
}
