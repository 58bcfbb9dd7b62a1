import { readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { openCheckpoint } from '../../src/import/open-checkpoint';
import { Tensor } from '../../src/ir/tensor';
import { buildJob } from '../../src/jobs/build/job';
import { runBuild } from '../../src/jobs/build/run';
import { verifyBuilt } from '../../src/jobs/build/verify';
import { splitBlockedProducts } from '../../src/measure/split-products';
import { readModel } from '../../src/onnx/read-model';
import { filesIn, job, letterTokenizer } from '../folders/support';
import { saveModel } from '../support/files';
import { mapped } from '../support/numbers';
import { testContext } from '../support/run';
import { checkpointOf } from './checkpoints';
import { configOf, HIDDEN, VOCABULARY, randomTensors, safetensors, shapesOf } from './tensors';
import { builtLogits, lowestSqnr, PROMPT, referenceLogits, TOKENS } from './reference';

const LLAMA = configOf('llama');
/** Smaller weights than elsewhere keep attention soft, so that rounding errors do not grow from layer to layer. */
const TENSORS = randomTensors(shapesOf(LLAMA), 'bfloat16', 0, 0.05);
const withTokenizer = () => checkpointOf(LLAMA, TENSORS, { 'tokenizer.json': letterTokenizer(), 'notes.txt': 'mine' });

test('writes the model, the tokenizer and what GenAI needs, and does not call random weights good', async () => {
  const model = checkpointOf(LLAMA, TENSORS, {
    'tokenizer.json': letterTokenizer(),
    'generation_config.json': { eos_token_id: [5, 6], top_k: 20 },
  });
  const { report, outputFolder } = await job('build', { model });
  expect(outputFolder).toBe(`${model}.fp32`);
  expect(filesIn(outputFolder).join(' ')).toBe(
    'config.json genai_config.json generation_config.json model.onnx model.onnx.data tokenizer.json tokenizer_config.json',
  );
  expect(JSON.parse(readFileSync(path.join(outputFolder, 'genai_config.json'), 'utf8'))).toMatchObject({
    model: { type: 'llama', eos_token_id: [5, 6], pad_token_id: 5, decoder: { head_size: 16, num_key_value_heads: 2 } },
    search: { top_k: 20, max_length: 64, past_present_share_buffer: true },
  });
  expect(report.verification).toMatchObject({ verdict: 'check', reason: expect.stringMatching(/English poorly/) });
  expect(Math.min(report.verification.outputs[0].sqnr, report.verification.cachedStepSqnr)).toBeGreaterThan(90);
});

test('a model that predicts its text is good, also when it is run in parts', async () => {
  // Every letter reads as "a", and the last norm's bias points at that token.
  const config = configOf('gpt2');
  const tensors = randomTensors(shapesOf(config));
  const tokenizer = { ...letterTokenizer(), normalizer: { type: 'Replace', pattern: { Regex: '\\S' }, content: 'a ' } };
  tensors['ln_f.bias'] = mapped(Tensor.vector('float', tensors['wte.weight'].floats(3 * HIDDEN, HIDDEN)), (x) => 8 * x);
  const context = testContext();
  context.runtime.limits.wholeBytes = 1;
  const options = buildJob.parse({ model: checkpointOf(config, tensors, { 'tokenizer.json': tokenizer }) });
  const { report, view } = await runBuild(options, context);
  expect(report.verification.language.perplexity.result).toBeLessThan(2);
  expect(report.verification.notes.join()).toContain('a part at a time');
  expect(view.headline).toMatch(/^The model works: .* It was not compared with PyTorch\.$/);
});

test('a large tied head keeps one copy of its table, and gives the same logits when it is cut up', async () => {
  const config = configOf('llama', { tie_word_embeddings: true });
  const tensors = randomTensors(shapesOf(config), 'float16', 0, 0.05);
  const { outputFolder } = await job('build', {
    model: checkpointOf(config, tensors),
    precision: 'int8',
    verify: false,
  });
  const file = path.join(outputFolder, 'model.onnx');
  const { model } = readModel(file);
  expect([...model.graph.initializers].filter(({ tensor }) => tensor.size === VOCABULARY * HIDDEN)).toHaveLength(1);
  const [whole] = await builtLogits(file, [TOKENS], PROMPT);
  expect(lowestSqnr(referenceLogits(tensors, TOKENS, PROMPT), whole)).toBeGreaterThan(25);

  const [inParts] = await builtLogits(saveModel(splitBlockedProducts(model, 7000)), [TOKENS], PROMPT);
  expect(model.graph.outputs[0].producer.inputs.map(({ producer }) => producer.int('N'))).toEqual([110, 90]);
  expect(lowestSqnr(whole, inParts)).toBeGreaterThan(100);
});

test('a model whose caches are mixed up is broken', async () => {
  const checkpoint = openCheckpoint(checkpointOf(LLAMA, TENSORS));
  const model = checkpoint.model({});
  for (const node of model.graph.nodeList().filter(({ op }) => op === 'GroupQueryAttention'))
    node.setInputs(node.inputs.toSpliced(3, 2, node.input(4), node.input(3)));
  const reference = checkpoint.model({ isPlain: true, headPartBytes: 20_000 });
  const candidate = { ...checkpoint, model, reference, path: saveModel(model), precision: 'fp32' as const };
  const { verdict, reason, outputs } = await verifyBuilt(candidate, testContext());
  expect(outputs[0].sqnr).toBeGreaterThan(90);
  expect([verdict, reason]).toEqual(['broken', expect.stringMatching(/from the caches/)]);
});

test.each([
  ['fp16', 40, 1.1],
  ['int8', 25, 0.65],
  ['int4', 12, 0.5],
])('%s keeps %d dB, and takes at most %d of the bytes of bf16', async (precision, least, share) => {
  const { report, outputFolder } = await job('build', { model: withTokenizer(), precision });
  const [logits] = await builtLogits(path.join(outputFolder, 'model.onnx'), [TOKENS], PROMPT);
  expect(lowestSqnr(referenceLogits(TENSORS, TOKENS, PROMPT), logits)).toBeGreaterThan(least);
  expect(report.verification.outputs[0].sqnr).toBeGreaterThan(least);
  expect(readFileSync(path.join(outputFolder, 'model.onnx.data')).length).toBeLessThan(share * report.input.bytes);
});

test('a recipe builds, and quantizes the folder', async () => {
  const folder = path.dirname(withTokenizer());
  const recipe = path.join(folder, 'make.quantloupe.json');
  const steps = [{ job: 'build' }, { job: 'quantize', mode: 'int4', bits: 8, blockSize: 32, refine: false }];
  writeFileSync(recipe, JSON.stringify({ model: 'checkpoint', output: 'small', steps }));
  const { outputFolder } = await job('run', { recipe, verify: false });
  expect(readdirSync(folder)).toEqual(['checkpoint', 'make.quantloupe.json', 'small']);
  expect(filesIn(outputFolder)).toContain('genai_config.json');
  const [logits] = await builtLogits(path.join(outputFolder, 'model.onnx'), [TOKENS], PROMPT);
  const sqnr = lowestSqnr(referenceLogits(TENSORS, TOKENS, PROMPT), logits);
  expect([sqnr > 25, sqnr < 70]).toEqual([true, true]);

  writeFileSync(recipe, JSON.stringify({ model: 'checkpoint', steps: steps.toReversed() }));
  await expect(job('run', { recipe })).rejects.toThrow(/A build step takes no ONNX model; make it the first step/);
});

test("Olive's ModelBuilder is a build step, whose folder is the output_dir", async () => {
  const folder = path.dirname(withTokenizer());
  const recipe = path.join(folder, 'olive.json');
  const pass = { type: 'ModelBuilder', config: { precision: 'int4', int4_block_size: 16, search: { max_length: 40 } } };
  const input_model = { type: 'HfModel', model_path: 'checkpoint', task: 'text-generation' };
  writeFileSync(recipe, JSON.stringify({ input_model, passes: { builder: pass }, output_dir: 'out' }));
  await job('run', { recipe, verify: false });
  const products = readModel(path.join(folder, 'out', 'model.onnx'))
    .model.graph.nodeList()
    .filter(({ op }) => op === 'MatMulNBits');
  expect(products.map((node) => node.int('block_size'))).toEqual(Array(15).fill(16));
  expect(JSON.parse(readFileSync(path.join(folder, 'out', 'genai_config.json'), 'utf8')).search.max_length).toBe(40);
});

test('quantize points from a checkpoint to build and export', async () => {
  await expect(job('quantize', { model: withTokenizer() })).rejects.toThrow(/a checkpoint.*build.*export/);
});

describe('names what is wrong, and writes nothing', () => {
  const NAME = 'model.layers.1.mlp.up_proj.weight';
  const withTensor = (name: string, tensor?: Tensor) =>
    checkpointOf(LLAMA, Object.fromEntries(Object.entries({ ...TENSORS, [name]: tensor }).filter(([, each]) => each)));
  const withSettings = (settings: object) => checkpointOf({ ...LLAMA, ...settings }, TENSORS);
  const withFiles = (files: object) => checkpointOf(LLAMA, TENSORS, files);
  const cutTo = (bytes: number) => {
    const folder = withFiles({});
    truncateSync(path.join(folder, 'a.safetensors'), bytes);
    return folder;
  };
  const index = 'model.safetensors.index.json';

  test.each<[RegExp, () => string]>([
    [/a\.safetensors is cut off after 9,000 bytes, before the end of the tensor "model\.layers\.0/, () => cutTo(9000)],
    [/a\.safetensors is cut off after 40 bytes, before the end of its header/, () => cutTo(40)],
    [/a\.safetensors is cut off after 0 bytes/, () => cutTo(0)],
    [/b\.safetensors is missing/, () => withFiles({ 'b.safetensors': undefined })],
    [/b\.safetensors is a Git LFS pointer/, () => withFiles({ 'b.safetensors': 'version https://git-lfs.github.com' })],
    [/does not list shards of its own folder/, () => withFiles({ [index]: { weight_map: { a: '../a.safetensors' } } })],
    [/weights in pytorch_model\.bin.*export/, () => withFiles({ [index]: undefined, 'pytorch_model.bin': '' })],
    [/has no config\.json/, () => withFiles({ 'config.json': undefined, 'model.safetensors': safetensors(TENSORS) })],
    [/lacks the tensor "model\.layers\.1\.mlp\.up_proj\.weight"/, () => withTensor(NAME)],
    [
      /up_proj\.weight" in .*b\.safetensors has the shape \[64, 96\].* \[96, 64\]/,
      () => withTensor(NAME, Tensor.zeros('float', [64, 96])),
    ],
    [/up_proj\.weight" in .* is I8/, () => withTensor(NAME, Tensor.zeros('int8', [96, 64]))],
    [/no place for \(model\.norm\.bias\)/, () => withTensor('model.norm.bias', Tensor.zeros('float', [64]))],
    [/"model_type" to "gemma".*llama, mistral.*export/, () => withSettings({ model_type: 'gemma' })],
    [
      /"architectures" to \["LlamaForSequenceClassification"\]/,
      () => withSettings({ architectures: ['LlamaForSequenceClassification'] }),
    ],
    [/"hidden_act" to "mish".*export/, () => withSettings({ hidden_act: 'mish' })],
    [/"rope_scaling\.type" to "mrope".*export/, () => withSettings({ rope_scaling: { type: 'mrope' } })],
    [/"rope_scaling\.alpha" to 9/, () => withSettings({ rope_scaling: { type: 'linear', factor: 2, alpha: 9 } })],
    [/"quantization_config"/, () => withSettings({ quantization_config: { bits: 4 } })],
    [/"hidden_size" to "64"/, () => withSettings({ hidden_size: '64' })],
    [/lacks the tensor "model\.layers\.2\./, () => withSettings({ num_hidden_layers: 1e9 })],
  ])('%s', async (message, make) => {
    const model = make();
    await expect(job('build', { model })).rejects.toThrow(message);
    expect(readdirSync(path.dirname(model))).toEqual(['checkpoint']);
  });

  test('the checkpoint as the output', async () => {
    const model = withFiles({});
    await expect(job('build', { model, output: model, force: true })).rejects.toThrow(/never changed/);
  });
});
