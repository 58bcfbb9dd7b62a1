import { readdirSync, statSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { generationConfig } from '../../src/data/folder/generation-config';
import { readSources } from '../../src/data/folder/sources';
import { Tensor } from '../../src/ir/tensor';
import { Generator } from '../../src/measure/generation/generator';
import { readModel } from '../../src/onnx/read-model';
import { folderOf } from '../data/support';
import { opsOf, parseModel } from '../support/graph-text';
import { randomTensor, sqnr } from '../support/numbers';
import { run, testContext } from '../support/run';
import {
  END,
  exportOf,
  filesIn,
  job,
  letterTokenizer,
  pipelineModels,
  quantizedWeightsOf,
  START,
  textFile,
  twoSteps,
} from './support';

const [ENCODER, MERGED, FIRST, CACHED] = [
  'encoder_model',
  'decoder_model_merged',
  'decoder_model',
  'decoder_with_past_model',
].map((name) => `${name}.onnx`);

async function lowestSqnr(original: string, result: string, ...forms: [string, string?]): Promise<number> {
  const [expected, actual] = [await twoSteps(original, ...forms), await twoSteps(result, ...forms)];
  return Math.min(...expected.map((logits, at) => sqnr(logits, actual[at])));
}

it('writes, by either route, what the decoder writes without caches', async () => {
  const folder = exportOf();
  const input_ids = Tensor.of('int64', [1, 4], [5, 60, 17, 33]);
  const { last_hidden_state: encoder_hidden_states } = await run(path.join(folder, ENCODER), { input_ids });
  const ids = [START];
  while (ids.length < 9 && ids.at(-1) !== END) {
    const feeds = { input_ids: Tensor.of('int64', [1, ids.length], ids), encoder_hidden_states };
    const last = (await run(path.join(folder, FIRST), feeds)).logits.numbers().slice(-200);
    ids.push(last.indexOf(Math.max(...last)));
  }
  expect(new Set(ids).size).toBeGreaterThan(3);

  const { encoder, routes } = readSources(folder, {}).groups[0].pipeline;
  expect(routes.map(({ first, next }) => [first, next].map((part) => path.basename(part.path)))).toEqual([
    [MERGED, MERGED],
    [FIRST, CACHED],
  ]);
  for (const route of routes) {
    const generator = new Generator(encoder, route, encoder.path, testContext().runtime);
    const { tokens } = await generator.generate({ index: 0, feeds: new Map([['input_ids', input_ids]]) });
    await generator.close();
    expect(tokens).toEqual(ids.slice(1));
  }
});

it('writes no run of tokens twice where the configuration forbids it', async () => {
  const write = async (settings) => {
    const folder = exportOf({ 'generation_config.json': { max_target_positions: 40, ...settings } });
    const { encoder, routes } = readSources(folder, {}).groups[0].pipeline;
    const generator = new Generator(encoder, routes[0], encoder.path, testContext().runtime);
    const feeds = new Map([['input_ids', Tensor.of('int64', [1, 3], [5, 60, 17])]]);
    const { tokens } = await generator.generate({ index: 0, feeds }).finally(() => generator.close());
    const pairs = tokens.slice(1).map((token, at) => `${tokens[at]} ${token}`);
    return pairs.length - new Set(pairs).size;
  };
  expect(await write({})).toBeGreaterThan(0);
  expect(await write({ no_repeat_ngram_size: 2 })).toBe(0);
});

it.each([
  [{ 'generation_config.json': { decoder_start_token_id: 2, forced_bos_token_id: 0 } }, [[2], [0]]],
  [{ 'config.json': { decoder: { decoder_start_token_id: 7 } } }, [[7]]],
  [
    {
      'generation_config.json': { decoder_start_token_id: 1, forced_decoder_ids: [[1, 9]] },
      'config.json': { decoder_start_token_id: 5 },
    },
    [[1], [9]],
  ],
  [
    {
      'generation_config.json': {
        decoder_start_token_id: 1,
        lang_to_id: { en: 4, de: 5 },
        task_to_id: { transcribe: 6 },
        no_timestamps_token_id: 8,
      },
    },
    [[1], [4, 5], [6], [8]],
  ],
])('starts the decoder as %j says', (files, opening) => {
  expect(generationConfig({ model: path.join(folderOf(files), ENCODER) }).opening).toEqual(opening);
});

describe('quantizing a pipeline', () => {
  it.each([
    ['built-in samples', () => ({}), 26],
    ['text', () => ({ data: textFile() }), 26],
    ['text and fixed ranges', () => ({ data: textFile(), mode: 'int8' }), 20],
    ['text and SmoothQuant', () => ({ data: textFile(), mode: 'int8', smoothQuant: true }), 20],
    ['text and 4 bits', () => ({ data: textFile(), mode: 'int4' }), 8],
  ])('with %s gives every form of the decoder the same weights, once', async (_, options, floor) => {
    const folder = exportOf();
    const { report, outputFolder } = await job('quantize', { model: folder, ...options() });
    expect(outputFolder).toBe(`${folder}.quant`);
    expect(filesIn(outputFolder)).toEqual(filesIn(folder));

    const [merged, first, cached] = [MERGED, FIRST, CACHED].map((name) =>
      quantizedWeightsOf(path.join(outputFolder, name)),
    );
    expect([merged.length, cached.length]).toEqual([8, 6]);
    expect(merged.toSorted()).toEqual(first.toSorted());
    expect(first).toEqual(expect.arrayContaining(cached));
    expect(statSync(path.join(folder, MERGED)).size / statSync(path.join(outputFolder, MERGED)).size).toBeGreaterThan(
      2.5,
    );
    expect(await lowestSqnr(folder, outputFolder, MERGED)).toBeGreaterThan(floor);
    expect(await lowestSqnr(folder, outputFolder, FIRST, CACHED)).toBeGreaterThan(floor);

    const { generation, data } = report.verification;
    expect(data.source).toBe(options().data ? 'held-out' : 'built-in');
    expect(generation).toMatchObject({ files: [MERGED], otherRoutes: [{ files: [FIRST, CACHED] }] });
    expect(generation.agreement.value).toBeGreaterThan(floor > 20 ? 0.85 : 0.4);
    expect(generation.tokensPerSecond.result).toBeGreaterThan(0);
  });

  it('calibrates the branch with caches too', async () => {
    const { outputFolder, report } = await job('quantize', {
      model: exportOf(),
      data: textFile(),
      mode: 'int8',
      refine: false,
      verify: false,
    });
    const [branching] = readModel(path.join(outputFolder, MERGED))
      .model.graph.nodeList()
      .filter((node) => node.is('If'));
    for (const graph of branching.subgraphs) expect(graph.nodeList().map(({ op }) => op)).toContain('QuantizeLinear');
    expect(report.warnings).toEqual([]);
  });

  it.each(['qdq', 'qoperator'])(
    'keeps the scales of blocks in a branch from being lost in fp16, as %s',
    async (format) => {
      const folder = exportOf();
      const options = { mode: 'int4', bits: 8, floatType: 'fp16', format, verify: false };
      const { outputFolder } = await job('quantize', { model: folder, files: [ENCODER, MERGED], ...options });
      expect(await lowestSqnr(folder, outputFolder, MERGED)).toBeGreaterThan(20);
    },
  );

  it('goes by rules, and says that it verified nothing, where no text can be fed', async () => {
    const folder = exportOf({ 'tokenizer.json': undefined, 'source.spm': '', 'vocab.json': {} });
    const { outputFolder, report } = await job('quantize', { model: folder });
    expect(report.verification).toMatchObject({
      verdict: 'unverified',
      reason: expect.stringContaining('tokenizer.json'),
    });
    expect(opsOf(readModel(path.join(outputFolder, CACHED)).model).filter((op) => op === 'MatMulNBits')).toHaveLength(
      5,
    );
    expect(await lowestSqnr(folder, outputFolder, MERGED)).toBeGreaterThan(18);
  });

  it('takes a pattern that matches in one file only, and refuses one that matches in none', async () => {
    const model = exportOf();
    const { outputFolder } = await job('quantize', { model, excludeNodes: ['m'], verify: false, refine: false });
    expect([ENCODER, FIRST].map((name) => quantizedWeightsOf(path.join(outputFolder, name)).length)).toEqual([1, 8]);
    await expect(job('quantize', { model, excludeNodes: ['nowhere'] })).rejects.toThrow('"nowhere" matches no node');
  });

  it('reaches a goal for the logits of the whole', async () => {
    const folder = exportOf();
    const { outputFolder, report, exitCode } = await job('quantize', { model: folder, data: textFile(), minSqnr: 40 });
    expect([report.goal.met, exitCode]).toEqual([true, 0]);
    expect(await lowestSqnr(folder, outputFolder, MERGED)).toBeGreaterThan(36);
  });

  it('runs a decoder that has no encoder on its own text', async () => {
    const folder = exportOf({}, { hasEncoder: false });
    const { outputFolder, report } = await job('quantize', { model: folder });
    expect(report.verification.generation.kind).toBe('continuation');
    expect(report.verification.generation.agreement.value).toBeGreaterThan(0.8);
    const [merged, first] = [MERGED, FIRST].map((name) => quantizedWeightsOf(path.join(outputFolder, name)).sort());
    expect([merged.length, merged]).toEqual([5, first]);
  });
});

describe('one file alone', () => {
  it('gets the weights that its folder would give it, and is judged among its neighbours', async () => {
    const [folder, data] = [exportOf(), textFile()];
    const whole = await job('quantize', { model: folder, data, verify: false });
    const { outputModel, report } = await job('quantize', { model: path.join(folder, CACHED), data });
    expect(quantizedWeightsOf(outputModel)).toEqual(quantizedWeightsOf(path.join(whole.outputFolder, CACHED)));
    expect(report.verification.generation.files).toEqual([FIRST, path.basename(outputModel)]);
  });

  it('is fed steps with caches in any job', async () => {
    const { report } = await job('fp16', { model: path.join(exportOf(), CACHED), data: textFile() });
    expect(report.verification.data.generated).toBe(false);
    expect(report.verification.outputs[0].sqnr).toBeGreaterThan(45);
  });

  it('is timed on a step with its caches', async () => {
    const { report } = await job('bench', { models: [path.join(exportOf(), MERGED)], runs: 2, footprint: false });
    expect(report.results[0].generated).toBe(false);
    expect(report.results[0].inputs['past_key_values.0.decoder.key'][2]).toBeGreaterThan(0);
  });

  it('names the neighbour that text needs, and does without it where there is no data', async () => {
    const model = path.join(exportOf({ [ENCODER]: undefined }), MERGED);
    await expect(job('quantize', { model, data: textFile() })).rejects.toThrow(`has no ${ENCODER}`);
    expect((await job('quantize', { model, verify: false })).report.warnings.join()).toContain('taken alone');
  });
});

describe('the verdict', () => {
  it('is good for a copy, and broken where only the branch with caches is wrong', async () => {
    const folder = exportOf();
    const same = (await job('compare', { model: folder, other: exportOf() })).report;
    expect(same).toMatchObject({ verdict: 'good', models: [{ verification: { generation: { sameTexts: 1 } } }] });

    const { [MERGED]: damaged } = pipelineModels();
    const later = damaged.graph.nodeList()[0].subgraph('then_branch').nodeList();
    later.find(({ name }) => name === 'v').setInput(1, later.find(({ name }) => name === 'k').input(1));
    expect((await job('compare', { model: folder, other: exportOf({ [MERGED]: damaged }) })).report.verdict).toBe(
      'broken',
    );
  });

  it('is broken where a form of the decoder that gives no figures is wrong', async () => {
    const other = exportOf({ [CACHED]: pipelineModels({ seed: 2 })[CACHED] });
    const { report } = await job('compare', { model: exportOf(), other });
    expect(report).toMatchObject({ verdict: 'broken', reason: expect.stringContaining(CACHED) });
  });
});

it('times pipelines on the same text', async () => {
  const { report } = await job('bench', { models: [exportOf(), exportOf({}, { seed: 2 })], runs: 3 });
  expect(report.pipelines).toMatchObject([
    { runs: 3 },
    { runs: 3, tokens: report.pipelines[0].tokens, comparison: {} },
  ]);
});

describe('a faulty folder is refused, and nothing is written', () => {
  const narrowEncoder = () =>
    parseModel(
      'input input_ids int64[B,T]; last_hidden_state = Gather(table, input_ids); output last_hidden_state float[B,T,64]',
      {
        table: randomTensor([200, 64]),
      },
    );
  const noDecoder = { [MERGED]: undefined, [FIRST]: undefined };
  it.each([
    ['no encoder', () => ({ [ENCODER]: undefined }), `has no ${ENCODER}`],
    ['no first step', () => noDecoder, `has no ${FIRST}`],
    [
      'no decoder',
      () => ({ ...noDecoder, [CACHED]: undefined, 'config.json': { is_encoder_decoder: true } }),
      `has no ${MERGED}`,
    ],
    ['no tokenizer', () => ({ 'tokenizer.json': undefined }), 'no tokenizer.json'],
    ['no configuration', () => ({ 'config.json': undefined }), 'no generation_config.json'],
    ['a damaged configuration', () => ({ 'generation_config.json': '{' }), 'generation_config.json is not valid JSON'],
    ['a cut-off part', () => ({ [FIRST]: 'version https://git-lfs.github.com/spec/v1' }), FIRST],
    [
      "another model's encoder",
      () => ({ [ENCODER]: narrowEncoder() }),
      /encoder_model.onnx does not fit .* 64 where .* 128/,
    ],
    [
      "another training's decoder",
      () => ({ [CACHED]: pipelineModels({ seed: 2 })[CACHED] }),
      /with_past_model.onnx does not fit .* other weights/,
    ],
    ["another model's tokenizer", () => ({ 'tokenizer.json': letterTokenizer(400) }), 'tokenizer.json does not fit'],
    ["another model's configuration", () => ({ 'config.json': { vocab_size: 999 } }), 'config.json does not fit'],
  ])('%s', async (_, files, message) => {
    const folder = exportOf(files());
    const failure = job('quantize', { model: folder });
    await expect(failure).rejects.toThrow(message);
    await expect(failure).rejects.toMatchObject({ exitCode: 2 });
    expect(readdirSync(path.dirname(folder))).toEqual(['export']);
  });
});
