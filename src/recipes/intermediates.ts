import { copyFileSync, mkdirSync, readdirSync } from 'node:fs';
import path from 'node:path';
import { isFolder } from '../data/folder/layout';
import { findBeside } from '../data/model-config';
import { discard, move } from '../files/held-files';
import type { Scratch } from '../files/scratch';
import { hasSameBytes } from '../files/publish';

/** What jobs look for beside a model to learn how to read its data. */
const CONFIGURATIONS = [
  'config.json',
  'genai_config.json',
  'preprocessor_config.json',
  'tokenizer.json',
  'tokenizer_config.json',
];

/** A temporary model, or folder of models, between two steps. It has the name of the last model, so files named after it get that too. */
export class Intermediate {
  readonly path: string;
  private readonly folder: string;

  constructor(
    original: string,
    private readonly target: string,
    private readonly scratch: Scratch,
  ) {
    this.folder = scratch.file('step');
    this.path = path.join(this.folder, path.basename(target));
    mkdirSync(this.folder);
    const model = isFolder(original) ? path.join(original, 'model.onnx') : original;
    for (const name of CONFIGURATIONS) {
      const found = findBeside({ model }, name);
      if (found) copyFileSync(found, path.join(this.folder, name));
    }
  }

  /** Sets aside what its step wrote besides the model, such as extracted adapters. By its place beside the last model. */
  takeExtras(isImported: boolean): Map<string, string> {
    // A model that was imported as one file has no earlier place where its configuration could be found.
    const bringsOwn = isImported && !isFolder(this.path);
    const own = [...(bringsOwn ? [] : CONFIGURATIONS), path.basename(this.path), `${path.basename(this.path)}.data`];
    const extras = new Map<string, string>();
    for (const name of readdirSync(this.folder).filter((file) => !own.includes(file))) {
      const aside = this.scratch.file(name);
      const [staged, final] = [path.join(this.folder, name), path.join(path.dirname(this.target), name)];
      if (bringsOwn && hasSameBytes(staged, final)) continue;
      (bringsOwn ? copyFileSync : move)(staged, aside);
      extras.set(final, aside);
    }
    return extras;
  }

  remove(): void {
    discard(this.folder);
  }
}
