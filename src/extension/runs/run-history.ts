import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import * as z from 'zod';
import { unlessFailed } from '../../protocol/errors';
import { isOnDisk, runSchema, type Run } from './run';
import { stampOf, StorageFolder } from './storage-folder';

const LIMITS = { files: 100, bytes: 20e6 };
const MOST_RUNS = 20;

const entrySchema = z.object({ original: z.string(), stamp: z.string().optional(), runs: z.array(runSchema) });
type Entry = z.output<typeof entrySchema>;

/** The runs made from each model, for as long as that model stays as it is. */
export class RunHistory {
  private readonly folder: StorageFolder;
  private loaded: Map<string, Entry> | undefined;

  constructor(storage: string) {
    this.folder = new StorageFolder(path.join(storage, 'runs'), LIMITS);
  }

  /** The oldest first. */
  runsOf(original: string): Run[] {
    const entry = this.entries.get(original);
    return entry && entry.stamp === stampOf(original) ? entry.runs : [];
  }

  /** Undefined if something else has changed the file since. */
  originOf(model: string): { original: string; run: Run } | undefined {
    for (const { original, runs } of this.entries.values()) {
      const run = runs.find((candidate) => candidate.output === model && isOnDisk(candidate));
      if (run && this.runsOf(original).includes(run)) return { original, run };
    }
    return undefined;
  }

  /** A run that repeats an earlier one takes its place. */
  record(original: string, made: Omit<Run, 'number'>): Run {
    const earlier = this.runsOf(original);
    const repeated = earlier.find(({ job, options }) => job === made.job && isDeepStrictEqual(options, made.options));
    const run = { ...made, number: repeated?.number ?? (earlier.at(-1)?.number ?? 0) + 1 };
    const others = earlier
      .filter((other) => other !== repeated)
      .map((other) => (other.output === run.output ? { ...other, stamp: undefined, layers: undefined } : other));
    const runs = [...others, run].sort((a, b) => a.number - b.number).slice(-MOST_RUNS);
    const entry = { original, stamp: stampOf(original), runs };
    this.entries.set(original, entry);
    try {
      writeFileSync(this.folder.fileFor(original), JSON.stringify(entry));
    } catch {
      // The run is still listed until the window closes.
    }
    return run;
  }

  private get entries(): Map<string, Entry> {
    this.loaded ??= new Map(
      this.folder
        .list()
        .flatMap(({ file }) => unlessFailed(() => entrySchema.parse(JSON.parse(readFileSync(file, 'utf8')))) ?? [])
        .map((entry) => [entry.original, entry]),
    );
    return this.loaded;
  }
}
