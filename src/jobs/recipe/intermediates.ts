import { copyFileSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import path from 'node:path';
import { findBeside } from '../../data/model-config';
import type { Scratch } from '../../runtime/scratch';
import { checkOutput, publishFile } from '../output/publish';

/** What jobs look for beside a model to learn how to read its data. */
const COMPANIONS = [
  'config.json',
  'genai_config.json',
  'preprocessor_config.json',
  'tokenizer.json',
  'tokenizer_config.json',
];

/** A temporary model between two steps. It has the name of the last model, so files named after it get that too. */
export class Intermediate {
  readonly path: string;
  private readonly folder: string;

  constructor(
    original: string,
    private readonly target: string,
    scratch: Scratch,
  ) {
    this.folder = scratch.file('step');
    this.path = path.join(this.folder, path.basename(target));
    mkdirSync(this.folder);
    for (const name of COMPANIONS) {
      const found = findBeside({ model: original }, name);
      if (found) copyFileSync(found, path.join(this.folder, name));
    }
  }

  /** Moves what its step wrote besides the model, such as extracted adapters, to the folder of the last model. */
  publishExtras(force: boolean, inputs: readonly string[]): void {
    const own = [...COMPANIONS, path.basename(this.path), `${path.basename(this.path)}.data`];
    for (const name of readdirSync(this.folder).filter((file) => !own.includes(file))) {
      const extra = path.join(path.dirname(this.target), name);
      checkOutput(extra, force, inputs);
      publishFile(path.join(this.folder, name), extra, force);
    }
  }

  remove(): void {
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }
}
