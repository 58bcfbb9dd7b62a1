import { readdirSync, statSync } from 'node:fs';
import path from 'node:path';
import { isObject } from '../../protocol/collections';
import type { OptionValues } from '../../protocol/jobs';
import { roleOf } from '../../data/folder/roles';
import { benchJob } from '../../jobs/bench/job';
import { buildJob } from '../../jobs/build/job';
import type { JsonObject, RecipeDocument } from '../document';
import type { Recipe, RecipeStep } from '../format';
import { writesModel } from '../step-jobs';
import { isCompositeModel, readCompositeModel } from './composite-model';
import { isPyTorchModel, readPyTorchModel, withLoading, type SourceModel } from './conversion';
import { pathRule, withLoader } from './data';
import { ENGINE } from './engine';
import { listOf } from './pass';
import { readPass } from './read-pass';
import {
  entriesOf,
  lacking,
  needless,
  oneOf,
  take,
  text,
  translate,
  type Entries,
  type Entry,
  type Reader,
  type Rules,
} from './rules';

type NamedPass = [name: string | undefined, entry: Entry];

const INPUT_MODEL: Rules = {
  type: oneOf({ ONNXModel: {} }, {}, ', CompositeModel, HfModel, PyTorchModel'),
  model_path: pathRule('path'),
  onnx_file_name: text('fileName'),
  model_attributes: needless('they are read from the graph'),
  io_config: needless('it is read from the graph'),
  inference_settings: lacking('use --provider and --threads', {}),
  use_ort_extensions: lacking('only the operators of ONNX Runtime itself can run', false),
};

export function isOliveForm(content: JsonObject): boolean {
  return 'input_model' in content || ('passes' in content && !('steps' in content));
}

/** Reads a configuration of Olive's. What is wrong with it, or what we lack, goes to the document. */
export function readOliveForm(content: JsonObject, document: RecipeDocument): Recipe {
  const reader: Reader = { document, notes: new Set(), loaders: new Map() };

  const top = entriesOf(content, [], ['engine']);
  const source = readInputModel(take(top, 'input_model'), reader);
  const passes = inFlowOrder(listPasses(take(top, 'passes'), document), take(top, 'pass_flows'), document);
  const settings = translate(top, ENGINE, 'an Olive configuration', reader);
  const { outputFolder, outputName, searches, provider, target, budget } = settings;
  const shared = Object.fromEntries(Object.entries({ provider, target, budget }).filter(([, value]) => value));

  const steps = passes.flatMap(([name, entry]) =>
    readPass(name, entry, { searches: searches === true, shared }, reader),
  );
  if (settings.benchmarks) steps.push(benchStep(settings));
  const named = (outputFolder ?? outputName) && steps.some(({ job }) => writesModel(job));
  const location = String(outputFolder ?? path.dirname(document.path));
  const output = named ? (steps[0]?.job === buildJob ? builtPath : outputPath)(location, outputName) : undefined;
  const completed = withLoading(steps, source, reader).map((step) => withLoader(step, reader));
  return { model: source.model, output, steps: completed, notes: [...reader.notes] };
}

/** An "output_dir" that ends in .onnx is the file itself, unless "output_name" makes it a folder. */
function outputPath(location: string, name: OptionValues[string]): string {
  if (name === undefined && /\.onnx$/i.test(location)) return location;
  return path.resolve(location, `${String(name ?? 'model').replace(/\.onnx$/i, '')}.onnx`);
}

/** A built model is a folder, with model.onnx in it. */
function builtPath(location: string, name: OptionValues[string]): string {
  return path.resolve(location, String(name ?? ''));
}

function readInputModel(entry: Entry | undefined, reader: Reader): SourceModel {
  const entries = entriesOf(isObject(entry?.value) ? entry.value : {}, ['input_model'], ['config']);
  if (isCompositeModel(entries)) return { model: readCompositeModel(entries, reader) };
  return isPyTorchModel(entries) ? readPyTorchModel(entries, reader) : { model: readOnnxModel(entries, reader) };
}

function readOnnxModel(entries: Entries, reader: Reader): string {
  const location = entries.get('model_path')?.location;
  const { path: given, fileName } = translate(entries, INPUT_MODEL, '"input_model"', reader);
  if (!location) reader.document.report(['input_model'], '"input_model" needs "model_path", an .onnx file.');
  if (!location || typeof given !== 'string') return '';
  if (!statSync(given, { throwIfNoEntry: false })?.isDirectory()) return given;
  const found = fileName ? [String(fileName)] : readdirSync(given).filter((name) => name.endsWith('.onnx'));
  if (found.length === 1) return path.join(given, found[0]!);
  if (found.some(roleOf)) return given;
  reader.document.report(location, `${given} holds ${found.length} .onnx files; name one with "onnx_file_name".`);
  return '';
}

function listPasses(entry: Entry | undefined, document: RecipeDocument): NamedPass[] {
  const { value, location = [] } = entry ?? {};
  const passes = Array.isArray(value)
    ? value.map((pass: unknown, index): NamedPass => [undefined, { value: pass, location: [...location, index] }])
    : (isObject(value) ? document.keysAt(location) : []).map((name): NamedPass => {
        const pass: unknown = isObject(value) && value[name];
        if (!Array.isArray(pass)) return [name, { value: pass, location: [...location, name] }];
        if (pass.length > 1) document.report([...location, name], 'QuantLoupe has no choice of passes; keep one.');
        return [name, { value: pass[0], location: [...location, name, 0] }];
      });
  if (passes.length === 0) document.report(location, 'The configuration needs "passes", with at least one.');
  return passes;
}

function inFlowOrder(passes: NamedPass[], flows: Entry | undefined, document: RecipeDocument): NamedPass[] {
  if (!flows) return passes;
  const [flow, ...others] = [flows.value].flat();
  if (!Array.isArray(flow) || others.length > 0) {
    document.report(flows.location, 'QuantLoupe runs one of "pass_flows"; keep one, and make a recipe of each other.');
    return passes;
  }
  return flow.flatMap((name: unknown, index) => {
    const found = passes.filter(([known]) => known === name);
    if (found.length === 0) document.report([...flows.location, 0, index], `No pass is named ${JSON.stringify(name)}.`);
    return found;
  });
}

/** An evaluator of latency or throughput. */
function benchStep({ data, provider, inputNames, inputShapes }: OptionValues): RecipeStep {
  const shapes = listOf(inputShapes);
  const shape = listOf(inputNames).flatMap((name, index) => (shapes[index] ? `${name}=${shapes[index]}` : []));
  const options = Object.entries({ data, provider, shape }).filter(([, value]) => value !== undefined);
  return { job: benchJob, options: Object.fromEntries(options), name: 'evaluator', location: ['evaluators'] };
}
