/** A CompositeModel, such as an encoder with its decoder, stands for the folder that holds its parts. */
import { existsSync } from 'node:fs';
import path from 'node:path';
import * as z from 'zod';
import { firstNameOf } from '../../data/folder/layout';
import { InputError } from '../../protocol/errors';
import { resolvePath } from '../read-options';
import { pathRule } from './data';
import { needless, translate, typed, type Entries, type Reader, type Rules } from './rules';

const PART = z.object({ model_path: z.string() });
const PARTS = z.array(z.union([PART, z.object({ config: PART }).transform(({ config }) => config)])).min(1);

const RULES: Rules = {
  type: { read: () => ({}) },
  model_path: pathRule('folder'),
  model_components: typed(PARTS, 'a list of ONNX models, each with a "model_path"', (parts, { document }) => {
    const files = parts.map((part) => resolvePath(part.model_path, document));
    const folder = path.dirname(files[0]!);
    // Of a folder, the models are taken that are no converted form of another.
    const isPassedOver = (file: string): boolean => firstNameOf(file) !== file && existsSync(firstNameOf(file));
    if (files.some((file) => path.dirname(file) !== folder || isPassedOver(file)))
      throw new InputError('QuantLoupe takes "model_components" as a folder; put them in one of their own.');
    const missing = files.find((file) => !existsSync(file));
    if (missing) throw new InputError(`There is no file ${missing}; check the path.`);
    return { folder };
  }),
  model_component_names: needless('each part is known by the name of its file'),
  model_attributes: needless('they are read from the config.json beside the parts'),
};

export function isCompositeModel(entries: Entries): boolean {
  return /^Composite(Onnx)?Model$/i.test(String(entries.get('type')?.value));
}

export function readCompositeModel(entries: Entries, reader: Reader): string {
  if (!entries.has('model_components') && !entries.has('model_path'))
    reader.document.report(['input_model'], 'A CompositeModel needs "model_components", or a folder as "model_path".');
  return String(translate(entries, RULES, '"input_model"', reader).folder ?? '');
}
