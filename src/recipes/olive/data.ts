import * as z from 'zod';
import { isObject } from '../../protocol/collections';
import { InputError } from '../../protocol/errors';
import type { OptionValues } from '../../protocol/jobs';
import { resolvePath } from '../read-options';
import { listOf } from './pass';
import {
  count,
  entriesOf,
  lacking,
  names,
  needless,
  translate,
  typed,
  type Reader,
  type Rule,
  type Rules,
} from './rules';
import type { DataLoader, RecipeStep } from '../format';

export const SAVE_SAMPLES =
  'name a folder of .npz files, images or text with "data_dir", or a function with "user_script" and "dataloader_func"';

/** A path, or a local resource that holds one. */
export function pathRule(ours: string): Rule {
  const type = z.enum(['file', 'folder']);
  const resource = z.union([
    z.string().min(1),
    z.object({ type, path: z.string() }).transform(({ path }) => path),
    z.object({ type, config: z.object({ path: z.string() }) }).transform(({ config }) => config.path),
  ]);
  return typed(resource, 'a local path', (path, { document }) => ({ [ours]: resolvePath(path, document) }));
}

export const INPUT_SHAPES: Rules = {
  input_names: names('inputNames'),
  input_shapes: typed(z.array(z.array(z.int().min(0))), 'a list of shapes', (shapes) => ({
    inputShapes: shapes.map((shape) => shape.join()),
  })),
  input_types: needless('types come from the model'),
};

/** Turns what INPUT_SHAPES gave into our `shape`. */
export function withShapes({ inputNames, inputShapes, ...rest }: OptionValues): OptionValues {
  const [inputs, shapes] = [listOf(inputNames), listOf(inputShapes)];
  if (inputs.length !== shapes.length) throw new InputError('Give as many input names as input shapes.');
  return inputs.length > 0 ? { ...rest, shape: inputs.map((name, index) => `${name}=${shapes[index]}`) } : rest;
}

const DUMMY = ['dummydatacontainer', 'dummy_dataset'];
const DATA_CONFIG: Rules = {
  name: { read: () => ({}) },
  type: typed(z.string(), 'text', (type) => {
    if (DUMMY.includes(type.toLowerCase())) return { randomData: true };
    if (['datacontainer', 'local_dataset'].includes(type.toLowerCase())) return {};
    throw new InputError(`QuantLoupe has no data of the type ${type}; ${SAVE_SAMPLES}.`);
  }),
  data_dir: pathRule('data'),
  max_samples: count('maxSamples'),
  batch_size: needless('samples are run one at a time'),
  ...INPUT_SHAPES,
  components: lacking(SAVE_SAMPLES, {}),
  pre_process_data_config: lacking(SAVE_SAMPLES, {}),
  post_process_data_config: lacking('outputs are compared as they are, so leave it out', {}),
};

const dataConfig: Rule = {
  read(value, field) {
    const known = [field.document.content?.data_configs].flat();
    const index = known.findIndex((config) => isObject(config) && config.name === value);
    const [config, location] = index < 0 ? [value, field.location] : [known[index], ['data_configs', index]];
    if (!isObject(config)) throw new InputError(`"data_configs" has nothing named ${JSON.stringify(value)}; add it.`);
    const entries = entriesOf(config, location, ['params_config', 'load_dataset_config', 'dataloader_config']);
    const params = entries.get('params');
    if (isObject(params?.value)) {
      entries.delete('params');
      for (const [key, entry] of entriesOf(params.value, params.location)) entries.set(key, entry);
    }
    return translate(entries, DATA_CONFIG, 'a data configuration', field);
  },
};

const LOADER: Rules = {
  user_script: pathRule('script'),
  script_dir: pathRule('importFrom'),
  data_dir: pathRule('dataFolder'),
  batch_size: count('batchSize'),
};

const dataLoader = typed(z.string().min(1), 'the name of a function', (name, field) => {
  const { siblings, loaders, location } = field;
  const given = new Map([...siblings].filter(([key]) => key in LOADER));
  const { script, importFrom, dataFolder, batchSize = 1 } = translate(given, LOADER, 'a data loader', field);
  const keywords = siblings.get('dataloader_func_kwargs')?.value;
  const data = JSON.stringify(location);
  if (!script) throw new InputError('"dataloader_func" needs "user_script", the file that defines it.');
  const loader: DataLoader = {
    script: String(script),
    function: name,
    importFrom: importFrom?.toString(),
    dataFolder: dataFolder?.toString(),
    batchSize: Number(batchSize),
    keywords: isObject(keywords) ? keywords : {},
  };
  loaders.set(data, { loader, sources: { data: given.get('user_script')!.location } });
  return { data };
});

/** An option that the data loader reads, if there is one. */
function ofLoader(otherwise: Rule): Rule {
  return { read: (value, field) => (field.siblings.get('dataloader_func')?.value ? {} : otherwise.read(value, field)) };
}

const NO_LOADER = ofLoader(needless('it serves only a "dataloader_func"'));

export const DATA: Rules = {
  data_dir: ofLoader(pathRule('data')),
  data_config: dataConfig,
  batch_size: ofLoader(needless('samples are run one at a time')),
  user_script: NO_LOADER,
  script_dir: NO_LOADER,
  dataloader_func: dataLoader,
  dataloader_func_kwargs: typed(z.looseObject({}), 'an object of arguments', () => ({})),
};

/** Gives a step the loader that its `data` stands for. */
export function withLoader(step: RecipeStep, { loaders }: Reader): RecipeStep {
  const found = loaders.get(String(step.options.data));
  return found ? { ...step, ...found, options: { ...step.options, data: found.loader?.script } } : step;
}
