/** What an Olive configuration says besides its model and its passes. */
import * as z from 'zod';
import { isObject } from '../../protocol/collections';
import { InputError } from '../../protocol/errors';
import type { OptionValues } from '../../protocol/jobs';
import { PROVIDER_NAMES, PROVIDERS } from '../../runtime/providers';
import { DATA, pathRule } from './data';
import { entriesOf, lacking, needless, nested, oneOf, text, translate, typed, type Rule, type Rules } from './rules';

const NO_CACHE = needless('nothing is cached');
const NO_LOG = needless('--verbose prints the details');
const NO_EXTRAS = needless('--json prints the report, and only the model is written');
const OWN_SEARCH = needless('our search tries the likeliest combinations first, one pass at a time');
/** They count where they are named. */
const DEFINITIONS: Rule = { read: () => ({}) };

/** We can quantize for these, but not run on them. */
const TARGETS = {
  QNNExecutionProvider: { target: 'qnn' },
  VitisAIExecutionProvider: { target: 'vitis' },
  NvTensorRTRTXExecutionProvider: { target: 'tensorrt' },
};
const provider = oneOf({
  ...Object.fromEntries(PROVIDER_NAMES.map((name) => [PROVIDERS[name].python[0]!, { provider: name }])),
  ...TARGETS,
});

const providers = typed(z.tuple([z.string()]), 'one provider, so run it once for each', ([name], field) => {
  if (name in TARGETS) field.notes.add(`Quantizing follows the rules of ${name}, and is checked on the CPU.`);
  return provider.read(name, field);
});

/** A list whose items are objects of options. */
function each(rules: Rules, most = Infinity): Rule {
  return typed(z.array(z.unknown()).max(most), most === 1 ? 'a list of one' : 'a list', (items, field) =>
    items.reduce<OptionValues>((options, item, index) => {
      const location = [...field.location, index];
      return {
        ...options,
        ...(isObject(item) && translate(entriesOf(item, location, ['user_config']), rules, `"${field.key}"`, field)),
      };
    }, {}),
  );
}

/** An object, or the name of one under `section`. */
function defined(section: string, rules: Rules): Rule {
  return {
    read(value, field) {
      const known = field.document.content?.[section];
      const named = typeof value === 'string' && isObject(known);
      const [found, location] = named ? [known[value], [section, value]] : [value, field.location];
      if (!isObject(found)) throw new InputError(`"${section}" has nothing named ${JSON.stringify(value)}; add it.`);
      return translate(entriesOf(found, location, ['config']), rules, `"${field.key}"`, field);
    },
  };
}

const LOCAL = oneOf({ LocalSystem: {}, Local: {} }, {}, ', and run QuantLoupe on that system');
const ACCELERATOR: Rules = { device: needless('the provider says which'), execution_providers: providers };
const BENCH_GIVES_ALL = needless('the benchmark reports the mean, the median and percentiles');

const METRIC: Rules = {
  name: DEFINITIONS,
  type: oneOf(
    { latency: { benchmarks: true }, throughput: { benchmarks: true } },
    {},
    '; for accuracy, give a quantize step "labels" and "maxDrop"',
  ),
  sub_types: each({
    name: BENCH_GIVES_ALL,
    priority: needless('the search weighs size, speed and fidelity alike'),
    higher_is_better: DEFINITIONS,
    metric_config: lacking('use a bench step with "warmup" and "runs"', {}),
    goal: lacking('use a search step with "prefer": "speed"'),
  }),
  ...DATA,
};

const SEARCH_STRATEGY = nested({
  max_time: typed(z.number().positive(), 'seconds', (budget) => ({ budget })),
  max_iter: lacking('limit the search with "max_time"'),
  stop_when_goals_met: lacking('use a quantize step with "minSqnr" or "maxDrop"', false),
  output_model_num: lacking('the best model is written, and the report has the command for each other one', 1),
  execution_order: OWN_SEARCH,
  search_algorithm: OWN_SEARCH,
  search_algorithm_config: OWN_SEARCH,
  sampler: OWN_SEARCH,
  seed: OWN_SEARCH,
  max_samples: OWN_SEARCH,
});

/** They may stand under "engine" or at the top. */
export const ENGINE: Rules = {
  output_dir: pathRule('outputFolder'),
  output_name: text('outputName'),
  search_strategy: {
    read: (value, field) =>
      typeof value === 'boolean'
        ? { searches: value }
        : { ...SEARCH_STRATEGY.read(value, field), searches: isObject(value) && Object.keys(value).length > 0 },
  },
  host: defined('systems', { type: LOCAL, accelerators: DEFINITIONS }),
  target: defined('systems', { type: LOCAL, accelerators: each(ACCELERATOR, 1) }),
  execution_providers: providers,
  evaluator: defined('evaluators', { metrics: each(METRIC) }),
  evaluate_input_model: needless('the result is always measured beside the original'),
  cache_dir: NO_CACHE,
  cache_config: NO_CACHE,
  clean_cache: NO_CACHE,
  clean_evaluation_cache: NO_CACHE,
  enable_shared_cache: NO_CACHE,
  workflow_id: NO_CACHE,
  verbose: NO_LOG,
  log_severity_level: NO_LOG,
  ort_log_severity_level: NO_LOG,
  ort_py_log_severity_level: NO_LOG,
  log_to_file: NO_LOG,
  no_artifacts: NO_EXTRAS,
  plot_pareto_frontier: needless("a search's report has that chart"),
  packaging_config: lacking('pack the output folder yourself'),
  auto_optimizer_config: lacking('use a search step'),
  azureml_client: lacking('run QuantLoupe on that machine'),
  data_root: lacking('write paths relative to the recipe'),
  $schema: DEFINITIONS,
  systems: DEFINITIONS,
  evaluators: DEFINITIONS,
  data_configs: DEFINITIONS,
};
