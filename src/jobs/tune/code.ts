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
const list = (items: readonly string[]): string => `[${items.map(literal).join(', ')}]`;

export function pythonCode(settings: Settings, model: string): string {
  const flag = (on: boolean): string => (on ? 'True' : 'False');
  return [
    'import onnxruntime as ort',
    '',
    'options = ort.SessionOptions()',
    `options.intra_op_num_threads = ${settings.threads}`,
    `options.execution_mode = ort.ExecutionMode.${settings.parallel ? 'ORT_PARALLEL' : 'ORT_SEQUENTIAL'}`,
    `options.graph_optimization_level = ort.GraphOptimizationLevel.${PYTHON_LEVELS[settings.optimization]}`,
    `options.enable_cpu_mem_arena = ${flag(settings.arena)}`,
    `options.enable_mem_pattern = ${flag(settings.memoryPattern)}`,
    `providers = ${list(PROVIDERS[settings.provider].python)}`,
    `session = ort.InferenceSession(${literal(model)}, options, providers=providers)`,
  ].join('\n');
}

export function javascriptCode(settings: Settings, model: string): string {
  return [
    'import * as ort from "onnxruntime-node";',
    '',
    `const session = await ort.InferenceSession.create(${literal(model)}, {`,
    `  executionProviders: ${list(PROVIDERS[settings.provider].backends)},`,
    `  intraOpNumThreads: ${settings.threads},`,
    `  executionMode: "${settings.parallel ? 'parallel' : 'sequential'}",`,
    `  graphOptimizationLevel: "${settings.optimization}",`,
    `  enableCpuMemArena: ${settings.arena},`,
    `  enableMemPattern: ${settings.memoryPattern},`,
    '});',
  ].join('\n');
}
