import { bindingOptionsFor, optionsFor } from '../../runtime/provider-options';
import { PROVIDERS } from '../../runtime/providers';
import type { Settings } from '../../measure/tuning/settings';

const PYTHON_LEVELS: Record<Settings['optimization'], string> = {
  disabled: 'ORT_DISABLE_ALL',
  basic: 'ORT_ENABLE_BASIC',
  extended: 'ORT_ENABLE_EXTENDED',
  all: 'ORT_ENABLE_ALL',
};

/** A JSON string is a literal in both languages. */
const literal = (text: string): string => JSON.stringify(text);
const fieldsOf = (options: object): string[] =>
  Object.entries(options).map(([key, value]) => `${literal(key)}: ${JSON.stringify(value)}`);

export function pythonCode(settings: Settings, model: string, providerOptions?: readonly string[]): string {
  const own = fieldsOf(optionsFor(settings.provider, providerOptions));
  const providers = PROVIDERS[settings.provider].python.map((name, index) =>
    index === 0 && own.length > 0 ? `(${literal(name)}, {${own.join(', ')}})` : literal(name),
  );
  const flag = (on: boolean): string => (on ? 'True' : 'False');
  return [
    'import onnxruntime as ort',
    '',
    'options = ort.SessionOptions()',
    `options.intra_op_num_threads = ${settings.threads}`,
    ...(settings.interOpThreads ? [`options.inter_op_num_threads = ${settings.interOpThreads}`] : []),
    `options.execution_mode = ort.ExecutionMode.${settings.parallel ? 'ORT_PARALLEL' : 'ORT_SEQUENTIAL'}`,
    `options.graph_optimization_level = ort.GraphOptimizationLevel.${PYTHON_LEVELS[settings.optimization]}`,
    `options.enable_cpu_mem_arena = ${flag(settings.arena)}`,
    `options.enable_mem_pattern = ${flag(settings.memoryPattern)}`,
    `providers = [${providers.join(', ')}]`,
    `session = ort.InferenceSession(${literal(model)}, options, providers=providers)`,
  ].join('\n');
}

export function javascriptCode(settings: Settings, model: string, providerOptions?: readonly string[]): string {
  const own = fieldsOf(bindingOptionsFor(settings.provider, providerOptions).taken);
  const providers = PROVIDERS[settings.provider].backends.map((name) =>
    own.length > 0 ? `{ "name": ${literal(name)}, ${own.join(', ')} }` : literal(name),
  );
  return [
    'import * as ort from "onnxruntime-node";',
    '',
    `const session = await ort.InferenceSession.create(${literal(model)}, {`,
    `  executionProviders: [${providers.join(', ')}],`,
    `  intraOpNumThreads: ${settings.threads},`,
    ...(settings.interOpThreads ? [`  interOpNumThreads: ${settings.interOpThreads},`] : []),
    `  executionMode: "${settings.parallel ? 'parallel' : 'sequential'}",`,
    `  graphOptimizationLevel: "${settings.optimization}",`,
    `  enableCpuMemArena: ${settings.arena},`,
    `  enableMemPattern: ${settings.memoryPattern},`,
    '});',
  ].join('\n');
}
