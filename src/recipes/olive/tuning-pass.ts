/** OrtPerfTuning, which Olive now calls OrtSessionParamsTuning. */
import * as z from 'zod';
import { InputError } from '../../protocol/errors';
import type { OptionValues } from '../../protocol/jobs';
import { PROVIDER_NAMES, providerNamed, PROVIDERS } from '../../runtime/providers';
import { profileJob } from '../../jobs/profile/job';
import { tuneJob } from '../../jobs/tune/job';
import { DATA, INPUT_SHAPES, withShapes } from './data';
import { listOf, type OlivePass } from './pass';
import { count, flag, lacking, needless, oneOf, typed, type Field, type Rule } from './rules';

const TRIES_ALL = needless('tuning tries every value');
const OPTIONS = z.record(z.string(), z.union([z.string(), z.number(), z.boolean()]));
const NAME = z.string().endsWith('ExecutionProvider');
const PROVIDER = z.union([NAME.transform((name) => [name, {}] as const), z.tuple([NAME, OPTIONS])]);

/** Olive took a list at first, and later one value. */
const oneOrMore = <T>(item: z.ZodType<T>): z.ZodType<T[]> => z.union([z.array(item), item.transform((only) => [only])]);

/** Python's providers read True and False in every release. */
function assignments(options: z.output<typeof OPTIONS>, prefix = ''): string[] {
  const spell = (value: string | number | boolean): string =>
    value === true ? 'True' : value === false ? 'False' : `${value}`;
  return Object.entries(options).map(([key, value]) => `${prefix}${key}=${spell(value)}`);
}

function readProviders(list: z.output<typeof PROVIDER>[], { notes }: Field): OptionValues {
  const ours = list.flatMap(([name, options]) => {
    const provider = providerNamed(name);
    if (!provider) notes.add(`${name} was not tried: ONNX Runtime for Node.js does not have it.`);
    return provider ? [{ provider, options }] : [];
  });
  const [first, second] = ours;
  if (!first && list.length > 0) {
    const known = PROVIDER_NAMES.map((name) => PROVIDERS[name].python[0]).join(', ');
    throw new InputError(`${list[0]![0]} is not available here; ONNX Runtime for Node.js has ${known}.`);
  }
  if (second) notes.add('Of several providers, tuning tries every one that is present, and lists those that are not.');
  const providerOption = ours.flatMap(({ provider, options }) => assignments(options, second && `${provider}.`));
  return {
    provider: second ? undefined : first?.provider,
    providerOption: providerOption.length > 0 ? providerOption : undefined,
  };
}

/** One number is kept to. 0 and null leave the choice to the runtime. */
const threadsRule = (ours: string, several: Rule): Rule =>
  typed(oneOrMore(z.int().min(0).nullable()), 'a number or a list of them', (list, field) =>
    list.length > 1 ? several.read(list, field) : { [ours]: list[0] || undefined },
  );

export const TUNING_PASS: OlivePass = {
  rules: {
    ...DATA,
    ...INPUT_SHAPES,
    batch_size: count('batch'),
    providers_list: typed(
      oneOrMore(PROVIDER),
      'names of providers, each alone or in a pair with its options',
      readProviders,
    ),
    provider_options_list: typed(OPTIONS, 'an object of options', (options) => ({
      providerOption: assignments(options),
    })),
    trt_fp16_enable: oneOf({ true: { providerOption: ['tensorrt.trt_fp16_enable=True'] }, false: {} }),
    enable_cuda_graph: oneOf({ true: { providerOption: ['cuda.enable_cuda_graph=True'] }, false: {} }),
    intra_thread_num_list: threadsRule('threads', TRIES_ALL),
    inter_thread_num_list: threadsRule(
      'interOpThreads',
      needless('parallel execution is tried with one thread for each core'),
    ),
    execution_mode_list: typed(oneOrMore(z.literal([0, 1, null])), '0, 1 or a list of them', (modes, field) =>
      modes.length > 1 ? TRIES_ALL.read(modes, field) : { executionMode: ['sequential', 'parallel'][modes[0] ?? -1] },
    ),
    opt_level_list: TRIES_ALL,
    cpu_cores: needless('tuning tries from one thread to all'),
    device: needless('the provider says which'),
    force_evaluate_other_eps: needless('without "providers_list", every provider that is present is tried'),
    io_bind: lacking('inputs are always passed from the CPU, so leave it out', false),
    extra_session_config: lacking('add those entries to the code that tuning prints', {}),
    enable_profiling: flag('profiles'),
  },
  steps({ profiles, ...given }) {
    const options = withShapes(given);
    // Tuning generates inputs whenever it has none.
    delete options.randomData;
    if (listOf(options.providerOption).length === 0) delete options.providerOption;
    return [tuneJob, ...(profiles ? [profileJob] : [])].map((job) => ({ job, options }));
  },
};
