import { existsSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { generationConfig } from '../../src/data/folder/generation-config';
import { findPipeline } from '../../src/data/folder/pipeline';
import { Tensor } from '../../src/ir/tensor';
import { openPipelineSamples } from '../../src/jobs/folder/pipeline-samples';
import { verifySearch } from '../../src/measure/generation/verify-search';
import { readModel } from '../../src/onnx/read-model';
import { searchFeeds } from '../../src/ops/beam-search';
import { betweenExtensions } from '../../src/passes/processing/between-extensions';
import { END, exportOf, job, quantizedWeightsOf, START, textFile } from '../folders/support';
import { parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { run, testContext } from '../support/run';

const SEPARATE = { 'decoder_model_merged.onnx': undefined };
const TEXT = [9, 50, 44, 12, 70];
const rows = (type, ...all) => Tensor.of(type, [all.length, all[0].length], all.flat());

async function joined(folder, options = {}) {
  const output = path.join(path.dirname(folder), 'one.onnx');
  const result = await job('optimize', {
    model: folder,
    beamSearch: true,
    verify: false,
    force: true,
    output,
    ...options,
  });
  const search = async (feeds, settings) => {
    const { sequences, sequences_scores } = await run(output, {
      ...feeds,
      ...Object.fromEntries(searchFeeds(settings)),
    });
    return { tokens: sequences.numbers(), scores: sequences_scores.numbers() };
  };
  return { ...result, output, search, model: readModel(output).model };
}

/** The log-probabilities of the next token, from the decoder without caches. */
async function withScorer(folder, encoderFeeds, use) {
  const states = encoderFeeds && (await run(path.join(folder, 'encoder_model.onnx'), encoderFeeds)).last_hidden_state;
  return testContext().runtime.withSession(path.join(folder, 'decoder_model.onnx'), {}, (session) =>
    use(async (tokens) => {
      const feeds = { input_ids: rows('int64', tokens), ...(states && { encoder_hidden_states: states }) };
      const logits = (await session.run(new Map(Object.entries(feeds)))).get('logits').numbers().slice(-200);
      const total = Math.log(logits.reduce((sum, logit) => sum + Math.exp(logit), 0));
      return logits.map((logit) => logit - total);
    }),
  );
}

/** Beam search as Transformers defines it: a text's score is the mean over what was written, with its end token. */
async function reference(score, prompt, { beams, length, end = END, isBanned }) {
  let open = [{ tokens: [], sum: 0 }];
  let finished = [];
  for (let step = 1; step <= length; step++) {
    const candidates = [];
    for (const { tokens, sum } of open)
      for (const [token, value] of (await score([...prompt, ...tokens])).entries())
        if (!isBanned(tokens, token)) candidates.push({ tokens: [...tokens, token], sum: sum + value });
    candidates.sort((a, b) => b.sum - a.sum);
    const ending = candidates.slice(0, beams).filter(({ tokens }) => step === length || tokens.at(-1) === end);
    finished = [...finished, ...ending.map(({ tokens, sum }) => ({ tokens, score: sum / step }))]
      .sort((a, b) => b.score - a.score)
      .slice(0, beams);
    open = candidates.filter(({ tokens }) => tokens.at(-1) !== end).slice(0, beams);
    if (finished.length === beams && open[0].sum / step <= finished.at(-1).score) break;
  }
  return finished[0];
}

const repeats = (before) => (tokens, token) => [...before, ...tokens].includes(token);

describe.each([
  ['merged', {}],
  ['separate', SEPARATE],
])('with %s decoders', (_, files) => {
  it('an encoder and a decoder find the best text, and share their weights', async () => {
    const folder = exportOf(files);
    const { search, model, report } = await joined(folder, { noRepeatNgramSize: 1, verify: true });
    const isBanned = repeats([START]);
    const expected = await withScorer(folder, { input_ids: rows('int64', TEXT) }, (score) =>
      reference(score, [START], { beams: 3, length: 6, isBanned }),
    );
    const { tokens, scores } = await search({ input_ids: rows('int32', TEXT) }, { num_beams: 3, max_length: 7 });
    expect(tokens).toEqual([START, ...expected.tokens]);
    expect(scores[0]).toBeCloseTo(expected.score, 4);
    const matrices = model.allGraphs().flatMap((graph) => [...graph.initializers].filter((w) => w.tensor.size > 4096));
    expect(matrices).toHaveLength(9);
    expect(report.verification).toMatchObject({ verdict: 'good', generation: { sameTexts: 1 } });
  });

  it('a decoder alone ranks a text that ends early as Transformers does', async () => {
    const plain = exportOf(files, { hasEncoder: false });
    const isBanned = repeats(TEXT);
    const { end, expected } = await withScorer(plain, undefined, async (score) => {
      const end = (await reference(score, TEXT, { beams: 1, length: 3, isBanned })).tokens[2];
      return { end, expected: await reference(score, TEXT, { beams: 3, length: 6, end, isBanned }) };
    });
    const config = { eos_token_id: end, pad_token_id: 1, no_repeat_ngram_size: 1 };
    const { search } = await joined(exportOf({ ...files, 'config.json': config }, { hasEncoder: false }));
    const { tokens, scores } = await search({ input_ids: rows('int32', TEXT) }, { num_beams: 3, max_length: 11 });
    expect(tokens).toEqual([...TEXT, ...expected.tokens, 1, 1, 1, 1, 1].slice(0, 11));
    expect(scores[0]).toBeCloseTo(expected.score, 4);
  });
});

describe('a model of sound', () => {
  const features = randomTensor([1, 80, 8], 5);
  const config = {
    decoder_start_token_id: START,
    eos_token_id: END,
    max_target_positions: 9,
    lang_to_id: { a: 150, b: 151, c: 152 },
    task_to_id: { transcribe: 160 },
    suppress_tokens: Array.from({ length: 100 }, (_, token) => token),
  };
  const folderOf = () =>
    exportOf({
      'config.json': config,
      'preprocessor_config.json': { feature_extractor_type: 'WhisperFeatureExtractor', feature_size: 80 },
      'encoder_model.onnx': parseModel(
        `input input_features float[batch,80,8]; t = Transpose<perm=[0,2,1]>(input_features)
        last_hidden_state = MatMul(t, w); output last_hidden_state float[batch,8,128]`,
        { w: randomTensor([80, 128], 6, { scale: 0.3 }) },
      ),
    });
  const expectedFor = (folder, language?) =>
    withScorer(folder, { input_features: features }, async (score) => {
      const first = await score([START]);
      const chosen = language ?? [150, 151, 152].toSorted((a, b) => first[b] - first[a])[0];
      return reference(score, [START, chosen, 160], { beams: 2, length: 6, isBanned: (_, token) => token < 100 });
    });

  it('chooses its language, leaves out suppressed tokens and stays within its positions', async () => {
    const folder = folderOf();
    const { tokens, scores } = await (
      await joined(folder)
    ).search({ input_features: features }, { num_beams: 2, max_length: 50 });
    const expected = await expectedFor(folder);
    expect(tokens).toEqual([START, ...expected.tokens]);
    expect(scores[0]).toBeCloseTo(expected.score, 4);
  });

  it('takes the opening as an input', async () => {
    const folder = folderOf();
    const { search, report } = await joined(folder, { decoderPrompt: true, verify: true });
    const feeds = { input_features: features, decoder_input_ids: rows('int32', [START, 17, 160]) };
    expect(report.verification.verdict).toBe('good');
    expect((await search(feeds, { num_beams: 2, max_length: 9 })).scores[0]).toBeCloseTo(
      (await expectedFor(folder, 17)).score,
      4,
    );
  });

  it("goes from a file to text in Olive's two passes", async () => {
    const folder = folderOf();
    const recipe = path.join(path.dirname(folder), 'olive.json');
    const components = ['encoder_model.onnx', 'decoder_model_merged.onnx'].map((name) => ({
      type: 'ONNXModel',
      config: { model_path: `export/${name}` },
    }));
    const passes = {
      search: { type: 'InsertBeamSearch', config: { no_repeat_ngram_size: 4 } },
      steps: {
        type: 'AppendPrePostProcessingOps',
        config: { tool_command: 'whisper', tool_command_args: { use_audio_decoder: true } },
      },
    };
    writeFileSync(
      recipe,
      JSON.stringify({ input_model: { type: 'CompositeModel', model_components: components }, passes }),
    );
    const { outputModel, report } = await job('run', { recipe });
    const { model } = readModel(outputModel);
    expect(
      model.graph
        .nodeList()
        .find(({ op }) => op === 'BeamSearch')
        .int('no_repeat_ngram_size'),
    ).toBe(4);
    expect([model.graph.inputs[0].name, model.graph.outputs[0].element]).toEqual(['audio_stream', 'string']);
    expect(betweenExtensions(model).graph.inputs[0].element).toBe('float');
    expect(report.steps.map((step) => step.report.verification.verdict)).toEqual(['good', 'good']);
    expect(report.steps[1].report.extensions).toEqual(['AudioDecoder', 'BpeDecoder', 'StringSplit', 'StringStrip']);
  });
});

it('joins a quantized folder, and can be simplified again', async () => {
  const { outputFolder } = await job('quantize', { model: exportOf(), mode: 'dynamic', refine: false, verify: false });
  const { report, output } = await joined(outputFolder, { verify: true, data: textFile() });
  expect(report.verification.verdict).toBe('good');
  const weights = quantizedWeightsOf(output);
  expect(new Set(weights).size).toBe(weights.length);
  expect(weights.length).toBeGreaterThanOrEqual(9);
  expect((await job('optimize', { model: output })).report.verification.verdict).toBe('good');
});

it('writes one token where one is asked for', async () => {
  const { search } = await joined(exportOf());
  const [one, several] = await Promise.all(
    [2, 5].map((max_length) => search({ input_ids: rows('int32', TEXT) }, { max_length })),
  );
  expect(one.tokens).toEqual(several.tokens.slice(0, 2));
});

it('calls the search of another model broken', async () => {
  const { output } = await joined(exportOf({}, { seed: 2 }));
  const [home, context] = [path.join(exportOf(), 'encoder_model.onnx'), testContext()];
  const original = findPipeline([home], {});
  const { test, settings } = await openPipelineSamples(
    original,
    { model: home },
    { learns: false, judges: true },
    context,
  );
  const comparison = {
    ...test,
    original,
    settings,
    config: generationConfig(settings),
    result: { source: output, bytes: 0 },
  };
  expect((await verifySearch(comparison, context)).verdict).toBe('broken');
});

it.each([
  [{ ...SEPARATE, 'decoder_with_past_model.onnx': undefined }, {}, 'takes no caches'],
  [{ 'config.json': { decoder_start_token_id: START } }, {}, 'states its eos_token_id'],
  [{ 'encoder_model.onnx': undefined }, {}, 'has no encoder_model.onnx'],
  [{}, { beamSearch: false, noRepeatNgramSize: 2 }, 'add --beam-search'],
  [{}, { processing: 'whisper' }, 'turns sound features into a whole text'],
])('refuses %j with %j, and writes nothing', async (files, options, message) => {
  const folder = exportOf(files);
  await expect(joined(folder, options)).rejects.toThrow(message);
  expect(existsSync(path.join(path.dirname(folder), 'one.onnx'))).toBe(false);
});
