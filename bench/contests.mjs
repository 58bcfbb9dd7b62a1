/** What is run against what. `DATA` stands for the case's calibration folder; `peer` is a recipe of peers.py. */
const PLAIN_PERCENTILE = ['--data', 'DATA', '--method', 'percentile', '--no-refine'];

export const CONTESTS = [
  { case: 'minilm', job: 'dynamic', flags: [], peer: 'dynamic' },
  { case: 'wide-4gb', job: 'dynamic', flags: [], peer: 'dynamic' },
  { case: 'wide-4gb', job: 'int4', flags: ['--mode', 'int4'], peer: 'int4' },
  { case: 'ocr-rec', job: 'percentile', flags: PLAIN_PERCENTILE, peer: 'percentile-layers' },
  { case: 'ocr-det', job: 'percentile', flags: PLAIN_PERCENTILE, peer: 'percentile-layers' },
  { case: 'resnet50', job: 'percentile', flags: PLAIN_PERCENTILE, peer: 'percentile' },
  { case: 'ocr-rec', job: 'default int8', flags: ['--data', 'DATA'], peer: 'percentile-layers' },
  { case: 'ocr-det', job: 'default int8', flags: ['--data', 'DATA'], peer: 'percentile-layers' },
  { case: 'minilm', job: 'default int8', flags: ['--data', 'DATA'], peer: 'percentile-layers' },
  { case: 'minilm', job: 'default int4', flags: ['--mode', 'int4', '--data', 'DATA'], peer: 'int4' },
];

/** What someone gets on the first try with a downloaded model. Our time includes the verification. */
export const FIRST_TRIES = {
  cases: ['sst2', 'rerank', 'minilm6', 'mpnet', 'vit', 'gpt2'],
  ours: { QuantLoupe: [], 'QuantLoupe with data': ['--data', 'DATA'] },
  peers: { 'ONNX Runtime': 'dynamic-per-channel', 'NNCF with data': 'nncf' },
};

/** Each case is ten times the one before it. */
export const LADDERS = [
  ['deep-1k', 'deep-10k', 'deep-100k'],
  ['wide-400mb', 'wide-4gb'],
];

export const GROWING_JOBS = {
  inspect: ['inspect'],
  check: ['check'],
  dynamic: ['quantize'],
  int8: ['quantize', '--random-data', '--all-layers'],
  int4: ['quantize', '--mode', 'int4'],
  fp16: ['fp16'],
  'convert-opset': ['convert-opset', '--opset', '21'],
  optimize: ['optimize'],
};
