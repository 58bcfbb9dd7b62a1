import { dataLayoutOptions } from '../../jobs/external-data-options';
import { isObject } from '../../protocol/collections';
import { InputError } from '../../protocol/errors';
import type { OptionValue, OptionValues } from '../../protocol/jobs';
import { candidateGrid } from '../../jobs/search/candidates';
import { searchJob } from '../../jobs/search/job';
import type { Location } from '../document';
import type { RecipeStep } from '../format';
import { suggestion } from '../suggest';
import { CONVERSION_PASSES } from './conversion';
import { BEAM_SEARCH_PASS } from './beam-search-pass';
import { GRAPH_PASSES } from './graph-passes';
import { MODEL_BUILDER } from './model-builder';
import type { OlivePass, StepDraft } from './pass';
import { PROCESSING_PASS } from './processing-pass';
import { QUANTIZATION_PASSES } from './quantization-passes';
import {
  entriesOf,
  lacking,
  needless,
  take,
  translate,
  type Entries,
  type Entry,
  type Reader,
  type Rules,
} from './rules';

export const OLIVE_PASSES: Record<string, OlivePass> = {
  ...CONVERSION_PASSES,
  ModelBuilder: MODEL_BUILDER,
  ...GRAPH_PASSES,
  AppendPrePostProcessingOps: PROCESSING_PASS,
  InsertBeamSearch: BEAM_SEARCH_PASS,
  ...QUANTIZATION_PASSES,
};

const WEIGHT_ONLY = 'use OnnxBlockWiseRtnQuantization, or a quantize step with "mode": "int4"';
/** For types that we lack, by a part of their name. */
const NEAREST: [RegExp, string][] = [
  [/Exporter/i, 'export the model to ONNX first, and give that as "model_path"'],
  [/MatMul4|Bnb4|Rtn|Hqq|Gptq|Awq|KQuant|NVModelOpt/i, WEIGHT_ONLY],
  [/OnnxScriptFusion|QuantizationPreprocess/i, 'use OnnxPeepholeOptimizer'],
  [/Surgeries|SplitModel/i, 'use an optimize step, with "inputs", "outputs" or "nodes"'],
  [/MixedPrecisionOverrides/i, 'use a quantize step with "int16Nodes"'],
  [/IOFloat16|IODataType/i, 'use OnnxFloatToFloat16 with "keep_io_types": true'],
  [/LoRA|LoftQ|AwareTraining|Spars/i, 'it trains nothing, so export the trained model to ONNX first'],
  [/(OpenVINO|SNPE|Aimet|Quark).*Quant/i, 'use OnnxStaticQuantization'],
];

const EVERY_PASS: Rules = {
  host: needless('everything runs on this machine'),
  evaluator: lacking('every step is checked against the model before it, so leave it out'),
  clean_run_cache: needless('nothing is cached'),
  output_name: lacking('only the last model is kept, so put it in "engine"'),
};

/** What the rest of the configuration says for every pass. */
export interface Engine {
  /** Whether options that a pass leaves out are searched. */
  searches: boolean;
  /** Each goes to the steps that have such an option. */
  shared: OptionValues;
}

export function readPass(
  name: string | undefined,
  { value, location }: Entry,
  engine: Engine,
  reader: Reader,
): RecipeStep[] {
  const { document } = reader;
  const entries = entriesOf(isObject(value) ? value : {}, location, ['config']);
  const [type, disabled] = [take(entries, 'type'), take(entries, 'disable_search')];
  take(entries, 'config');
  const found = Object.keys(OLIVE_PASSES).find((known) => known.toLowerCase() === String(type?.value).toLowerCase());
  if (!found) {
    document.report(type?.location ?? location, unknownType(type?.value));
    return [];
  }
  if (disabled && typeof disabled.value !== 'boolean')
    document.report(disabled.location, '"disable_search" must be true or false.');
  const pass = OLIVE_PASSES[found]!;
  const searched = resolvePlaceholders(
    entries,
    pass.rules,
    location,
    engine.searches,
    disabled?.value === true,
    reader,
  );

  const refusals: InputError[] = [];
  const problemsBefore = document.problems.length;
  const variants = candidateGrid({ job: 'quantize', options: {} }, searched).flatMap(({ options: chosen }) => {
    for (const [key, choice] of Object.entries(chosen)) entries.set(key, { value: choice, location });
    const options = withoutIdleLayout(translate(entries, { ...EVERY_PASS, ...pass.rules }, found, reader));
    try {
      return [pass.steps(options, engine.shared).map((draft) => completed(draft, engine.shared))];
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      refusals.push(error);
      return [];
    }
  });
  const [first] = variants;
  // What a refused option leaves missing is no second problem.
  if (!first && document.problems.length === problemsBefore) document.report(location, refusals[0]!.message);
  if (!first) return [];
  if (refusals[0]) reader.notes.add(`The search of ${found} leaves some combinations out. ${refusals[0].message}`);
  const drafts = Object.keys(searched).length > 0 ? [searchOver(variants.flat(), engine.shared)] : first;
  const sources = { data: (entries.get('data_dir') ?? entries.get('data_config'))?.location ?? location };
  return drafts.map((draft) => ({ ...draft, name: name ?? found, location, sources }));
}

function unknownType(type: unknown): string {
  const types = Object.keys(OLIVE_PASSES);
  if (typeof type !== 'string') return `A pass is an object with "type", one of ${types.join(', ')}.`;
  const nearest = NEAREST.find(([pattern]) => pattern.test(type))?.[1];
  return `QuantLoupe has no pass ${type}; ${nearest ? `${nearest}.` : suggestion(type, types, 'passes')}`;
}

/** Puts Olive's defaults into `entries`, and returns the values to try for each option that is searched. */
function resolvePlaceholders(
  entries: Entries,
  rules: Rules,
  location: Location,
  searchesOmitted: boolean,
  disabled: boolean,
  { notes }: Reader,
): Record<string, readonly OptionValue[]> {
  const searched: Record<string, readonly OptionValue[]> = {};
  const defaults: Entries = new Map();
  for (const [key, { fallback, choices }] of Object.entries(rules)) {
    const given = entries.get(key)?.value ?? undefined;
    const asked = given === 'SEARCHABLE_VALUES';
    if (given !== undefined && given !== 'DEFAULT_VALUE' && !asked) continue;
    entries.delete(key);
    if (fallback !== undefined) defaults.set(key, { value: fallback, location });
    if (choices && !disabled && (asked || (searchesOmitted && given === undefined))) searched[key] = choices;
    else if (asked)
      notes.add(
        `"${key}" has its default, since ${choices ? '"disable_search" is set' : 'it has no values to search'}.`,
      );
  }
  // What the user wrote comes last, so that it wins where two of Olive's names mean one option of ours.
  const written = [...entries];
  entries.clear();
  for (const [key, entry] of defaults) entries.set(key, entry);
  for (const key of Object.keys(searched)) entries.set(key, { value: null, location });
  for (const [key, entry] of written) entries.set(key, entry);
  return searched;
}

/** In Olive the layout of data files counts only beside "save_as_external_data". Ours would ask for them. */
function withoutIdleLayout(options: OptionValues): OptionValues {
  return Object.fromEntries(
    Object.entries(options).filter(([key]) => options.externalData || !(key in dataLayoutOptions)),
  );
}

function completed<Draft extends StepDraft>(draft: Draft, shared: OptionValues): Draft {
  const inherited = Object.entries(shared).filter(([key]) => key in draft.job.schema.shape);
  const own = Object.entries(draft.options).filter(([, value]) => value !== undefined);
  return { ...draft, options: Object.fromEntries([...inherited, ...own]) };
}

/** Only the quantization passes have values to search. */
function searchOver(variants: readonly StepDraft[], shared: OptionValues): StepDraft & Pick<RecipeStep, 'candidates'> {
  const ofSearch = ([key]: [string, unknown]): boolean => key in searchJob.schema.shape;
  const rest = variants.map(({ options }) => Object.entries(options).filter((entry) => !ofSearch(entry)));
  const distinct = new Map(rest.map((entries) => [JSON.stringify(entries), Object.fromEntries(entries)]));
  const { options, adapt } = variants[0]!;
  const candidates = [...distinct.values()].map((own) => ({ job: 'quantize' as const, options: own }));
  const common = Object.fromEntries(Object.entries(options).filter(ofSearch));
  return completed({ job: searchJob, options: common, adapt, candidates }, shared);
}
