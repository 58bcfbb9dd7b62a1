import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { EXTRACTORS } from '../../src/data/audio/extractors';
import { Tensor } from '../../src/ir/tensor';
import { readModel } from '../../src/onnx/read-model';
import { betweenExtensions } from '../../src/passes/processing/between-extensions';
import { extract, boundaryOf } from '../../src/passes/surgery/extract';
import { letterTokenizer } from '../folders/support';
import { project, recipeProblems } from '../recipe/support';
import { folderOf } from '../data/support';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { run, testContext } from '../support/run';

const identity = (type) => parseModel(`input x ${type}; y = Identity(x); output y ${type}`);
const picture = (height, width, at) =>
  Tensor.of(
    'uint8',
    [height, width, 3],
    Array.from({ length: height * width * 3 }, (_, index) => at(index)),
  );
const largestError = (tensor, expected) => {
  expect(tensor.size).toBe(expected.length);
  return Math.max(...tensor.numbers().map((value, at) => Math.abs(value - expected[at])));
};
const olive = (config) => ({
  input_model: { type: 'ONNXModel', model_path: 'model.onnx' },
  passes: { steps: { type: 'AppendPrePostProcessingOps', config } },
});

it("computes Whisper's features", async () => {
  const sound = randomTensor([1, 2500], 1, { scale: 0.2 });
  const { rows } = EXTRACTORS.get('WhisperFeatureExtractor')({}, 16000).extract(sound.floats(), 20);
  const { path: file } = await transform('optimize', identity('float[batch,80,20]'), { pre: ['log-mel'] });
  const expected = Array.from({ length: 80 * 20 }, (_, at) => rows[at % 20][Math.floor(at / 20)]);
  expect(largestError((await run(file, { x: sound })).y, expected)).toBeLessThan(1e-5);
});

it.each([
  [8000, 'WAVE', 16000, 2],
  [44100, 'WAVE', 44100, 1],
  [8000, 'AVI ', 8000, 1],
])('decodes %i Hz in a %s file as %i Hz, stretched by %i', async (rate, mark, claimed, stretch) => {
  const { model } = await transform('optimize', identity('float[1,N]'), { pre: ['decode-audio'] });
  const [decoder, resize] = ['AudioDecoder', 'Resize'].map((op) =>
    model.graph.nodeList().find((node) => node.op === op),
  );
  const outputs = [decoder.input().name, resize.input(2).name];
  await extract(boundaryOf(model, { outputs })).run(model, testContext());
  const file = Buffer.from(`RIFF0000${mark}fmt ${'1'.repeat(40)}`);
  file.writeUInt32LE(rate, 24);
  const results = await run(model, { x: Tensor.of('uint8', [1, file.length], [...file]) });
  file.writeUInt32LE(claimed, 24);
  expect(outputs.map((name) => results[name].numbers())).toEqual([[...file], [1, stretch]]);
});

describe('boxes', () => {
  const boxes = [
    [4, 4, 2, 2, 0.9, 0.1],
    [4.1, 4, 2, 2, 0.8, 0.1],
    [2, 3, 1, 1, 0.1, 0.6],
    [6, 5, 1, 1, 0.1, 0.7],
  ];
  const detector = () =>
    parseModel(
      'input x float[1,3,8,8]; seen = Identity(x); y = Identity(rows); output y float[1,4,6]; output seen float[1,3,8,8]',
      {
        rows: Tensor.of('float', [1, 4, 6], boxes.flat()),
      },
    );
  const x = picture(8, 16, () => 200);

  it('frames an image, keeps the best boxes and scales them back to it', async () => {
    const { path: file } = await transform('optimize', detector(), {
      pre: ['letterbox:input[-2],input[-1] layout:hwc,chw to-float:1 unsqueeze:0'],
      post: ['y=squeeze:0 nms:0.5,0.5,10,2 scale-boxes'],
    });
    const { y, seen } = await run(file, { x });
    const column = seen.numbers().filter((_, at) => at < 64 && at % 8 === 0);
    expect(column).toEqual([114, 114, 200, 200, 200, 200, 114, 114]);
    expect(largestError(y, [8, 4, 4, 4, 0.9, 0, 12, 6, 2, 2, 0.7, 1])).toBeLessThan(1e-6);
  });

  it("does the same by Olive's steps, with objectness", async () => {
    const pre = [
      { Identity: {} },
      { Resize: { resize_to: { type: 'tuple', params: [8, 8] }, policy: 'not_larger' } },
      { LetterBox: { target_shape: [8, 8] } },
      { ChannelsLastToChannelsFirst: {} },
      { ImageBytesToFloat: {} },
      { Unsqueeze: { axes: [0] } },
    ];
    const io_map = ['Identity', 'Resize', 'LetterBox'].map((name, at) => [name, 0, at + 1]);
    const post = [
      { Squeeze: { axes: [0] } },
      { SplitOutBoxAndScoreWithConf: { num_classes: 1 } },
      { SelectBestBoundingBoxesByNMS: { score_threshold: 0.075 } },
      { ScaleNMSBoundingBoxesAndKeyPoints: { io_map } },
    ];
    const tool_command_args = [{ name: 'image', data_type: 'uint8', shape: ['h', 'w', 3] }];
    const { outputModel } = await project(olive({ pre, post, tool_command_args }), detector()).run({ verify: false });
    expect(largestError((await run(outputModel, { image: x })).y, [8, 4, 4, 4, 0.09, 0])).toBeLessThan(1e-6);
  });
});

describe('super-resolution', () => {
  const doubler = (channels, sizes = '4,6') =>
    parseModel(
      `input x float[1,${channels},${sizes}]; const s float[4] = 1 1 2 2; y = Resize(x, , s); output y float[1,${channels},?,?]`,
    );
  const size = (side, dim_index) => ({ type: `__model_${side}__`, [`${side}_index`]: 0, dim_index });
  const chroma = (index, name) => [
    {
      Resize: {
        params: { resize_to: [size('output', -2), size('output', -1)], layout: 'HW' },
        io_map: [['PixelsToYCbCr', index, 0]],
      },
    },
    { FloatToImageBytes: { multiplier: 1, name } },
  ];
  const written = {
    pre: [
      { ConvertImageToBGR: {} },
      { Resize: { resize_to: [size('input', -2), size('input', -1)] } },
      { CenterCrop: { height: size('input', -2), width: size('input', -1) } },
      { PixelsToYCbCr: { layout: 'BGR' } },
      { ImageBytesToFloat: {} },
      { Unsqueeze: { axes: [0, 1] } },
    ],
    post: [
      { Squeeze: { axes: [0, 1] } },
      { FloatToImageBytes: { name: 'Y1' } },
      ...chroma(1, 'Cb1'),
      ...chroma(2, 'Cr1'),
      { YCbCrToPixels: { params: { layout: 'BGR' }, io_map: ['Y1', 'Cb1', 'Cr1'].map((name, at) => [name, 0, at]) } },
      { ConvertBGRToImage: { image_format: 'png' } },
    ],
    tool_command_args: [{ name: 'image', data_type: 'uint8', shape: ['num_bytes'] }],
    target_opset: 16,
  };
  const colour = (index) => [30, 120, 220][index % 3];

  it.each([
    ['written steps', written, doubler(1), [8, 12, 3]],
    [
      'the preset',
      { tool_command: 'superresolution', tool_command_args: { output_format: 'png' } },
      doubler(1),
      [8, 12, 3],
    ],
    ['the preset, at any size', { tool_command: 'superresolution' }, doubler(1, 'h,w'), [12, 14, 3]],
    ['the preset, in colour', { tool_command: 'superresolution' }, doubler(3), [8, 12, 3]],
  ])('keeps the colours with %s', async (_, config, original, dims) => {
    const { outputModel, report } = await project(olive(config), original).run();
    const { model } = readModel(outputModel);
    expect([...model.graph.inputs, ...model.graph.outputs].map(({ name }) => name)).toEqual(['image', 'image_out']);
    expect(model.graph.outputs[0].producer.string('format')).toBe('png');
    const { before_EncodeImage: result } = await run(betweenExtensions(model), { image: picture(6, 7, colour) });
    expect(result.dims).toEqual(dims);
    expect(largestError(result, picture(dims[0], dims[1], colour).numbers())).toBeLessThanOrEqual(1);
    const { verification, warnings } = report.steps[0].report;
    expect(verification).toMatchObject({
      verdict: 'good',
      loads: undefined,
      reason: expect.stringContaining('were not run'),
    });
    expect(warnings.join()).toContain('needs the onnxruntime-extensions library for DecodeImage, EncodeImage');
  });

  it.each([
    [[{ Softmax: { io_map: [['Nothing', 0, 0]] } }], 'output 0 of "Nothing", but no step before'],
    [[{ Softmax: {} }, { Softmax: { io_map: [['Softmax', 1, 0]] } }], 'output 1 of "Softmax"'],
    [[{ Softmax: { io_map: [['Softmax', 0, 1]] } }], 'names input 1 of Softmax'],
    [[{ Softmax: {} }, { YCbCrToPixels: {} }], 'connect its input 1 with "io_map"'],
  ])('refuses %j', (post, message) => {
    const config = olive({ post });
    const problems = recipeProblems(project(config).file, JSON.stringify(config));
    expect(problems.map((problem) => problem.message)).toEqual([expect.stringContaining(message)]);
  });
});

it('leads several values to several inputs, and from several outputs', async () => {
  const model = parseModel(
    'input a float[2]; input b float[3]; p = Neg(a); q = Neg(b); output p float[2]; output q float[3]',
  );
  const { path: file } = await transform('optimize', model, {
    pre: ['a,b=name:all split:0,2,3'],
    post: ['p,q=save:first,second use:second,first argmax name:best,other'],
  });
  const { best, other } = await run(file, { all: Tensor.vector('float', [1, 2, 5, 3, 4]) });
  expect([best.numbers(), other.numbers()]).toEqual([[1], [-1, -2]]);
});

it('hands the decoder of tokens a single row, with a separator before each text', async () => {
  const tokenizer = path.join(folderOf({ 'tokenizer.json': letterTokenizer(100) }), 'tokenizer.json');
  const { model } = await transform('optimize', identity('int32[batch,2,length]'), { post: ['detokenize'], tokenizer });
  const ids = await run(betweenExtensions(model), { x: Tensor.of('int32', [1, 2, 2], [3, 4, 5, 120]) });
  expect([ids.before_BpeDecoder.dims, ids.before_BpeDecoder.numbers()]).toEqual([
    [1, 6],
    [101, 3, 4, 101, 5, 100],
  ]);
  expect(model.graph.outputs[0].shape).toEqual(['batch', 2]);
});

it('tokenizes for every input of a text model', async () => {
  const pair = { type: 'BertProcessing', cls: ['[PAD]', 0], sep: ['[SEP]', 2] };
  const tokenizer = path.join(
    folderOf({ 'tokenizer.json': { ...letterTokenizer(), post_processor: pair } }),
    'tokenizer.json',
  );
  const original =
    parseModel(`input input_ids int64[b,n]; input attention_mask int64[b,n]; input token_type_ids int64[b,n]
    s = Add(input_ids, attention_mask); y = Add(s, token_type_ids); output y int64[b,n]`);
  const { model, report } = await transform('optimize', original, { pre: ['tokenize'], tokenizer, verify: true });
  expect(model.graph.inputs.map(({ name, element }) => [name, element])).toEqual([['text', 'string']]);
  expect(model.graph.firstNode.string('vocab_file').split('\n').slice(2, 5)).toEqual(['[SEP]', 'a', 'b']);
  const { y } = await run(betweenExtensions(model), { input_ids: Tensor.of('int64', [1, 3], [0, 7, 2]) });
  expect(y.numbers()).toEqual([1, 8, 3]);
  expect([report.verification.verdict, report.verification.data.source]).toEqual(['good', 'built-in']);
  expect(report.warnings).toHaveLength(1);
});

it.each([
  [{ pre: ['resize:input[0]'] }, '"x" has no fixed size there'],
  [{ post: ['resize:output3[0]'] }, 'the model has 1 output'],
  [{ post: ['use:lost'] }, 'no step has saved "lost"'],
  [{ post: ['join-ycbcr'] }, 'it takes 3 values and is given 1'],
  [{ post: ['encode-image'] }, 'takes an image of bytes'],
  [{ post: ['nms'] }, 'for each box'],
  [{ post: ['split:1,2,2'] }, 'the sizes come to 4'],
  [{ post: ['name:x'] }, 'already has an input or output "x"'],
  [{ pre: ['tokenize'] }, 'set --tokenizer'],
  [{ processing: 'superresolution', post: ['softmax'] }, 'brings its own steps'],
  [{ processing: 'superresolution', level: 'extended' }, 'add the steps afterwards'],
])('refuses %j', async (options, message) => {
  await expect(transform('optimize', identity('float[N,3,4,4]'), options)).rejects.toThrow(message);
});
