import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { runJob } from '../../src/dispatch/execute';
import { Tensor } from '../../src/ir/tensor';
import { readModel } from '../../src/onnx/read-model';
import { saveModel, tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';
import { saveNpz } from '../support/numpy';
import { NO_STAND_IN, standIn } from './stand-in';

const weight = randomTensor([64, 64], 1, { scale: 0.2 });
const graphOf = (body: string) =>
  parseModel(`opset 18\ninput x float[batch_size,64]\n${body}\noutput y float[batch_size,64]`, {
    w: weight,
    two: Tensor.of('int64', [2], [2, 64]),
  });
const GRAPHS = {
  right: () => graphOf('y = MatMul(x, w)'),
  wrong: () => graphOf('h = MatMul(x, w); y = Relu(h)'),
  // As when a trace takes the batch size for a constant.
  baked: () => graphOf('h = Reshape(x, two); y = MatMul(h, w)'),
};

/** What PyTorch would give, computed without ONNX Runtime. */
function product(x: Tensor): Tensor {
  const [left, right] = [x.numbers(), weight.numbers()];
  const cell = (_: number, at: number) =>
    left
      .slice(at - (at % 64), at - (at % 64) + 64)
      .reduce((sum, value, k) => sum + value * right[k * 64 + (at % 64)], 0);
  return Tensor.of('float', x.dims, left.map(cell));
}

/** A checkpoint, and a Python whose two exporters make the given graphs of it. */
function setUp(trace: keyof typeof GRAPHS, dynamo?: keyof typeof GRAPHS) {
  const [folder, made] = [tempFolder(), tempFolder()];
  const at = (name: string) => path.join(folder, name);
  mkdirSync(at('net'));
  for (const name of ['config.json', 'vocab.txt', 'model.safetensors', 'README.md'])
    writeFileSync(at(`net/${name}`), '{}');
  saveModel(GRAPHS[trace](), made, 'trace.onnx');
  if (dynamo) saveModel(GRAPHS[dynamo](), made, 'dynamo.onnx');
  const cases = [2, 2, 3].map((batch, seed) => {
    const x = randomTensor([batch, 64], seed + 2);
    const [inputs, outputs] = [{ x }, { y: product(x) }].map((arrays, side) =>
      saveNpz(path.join(made, `${seed}-${side}.npz`), arrays),
    );
    return { label: `batch_size ${batch}`, axis: batch === 2 ? null : 'batch_size', inputs, outputs, dictated: null };
  });
  const python = standIn(
    `const exporter = request.exporter ?? 'trace';
    const graph = path.join(__dirname, exporter + '.onnx');
    fs.copyFileSync(requestFile, path.join(__dirname, 'request.json'));
    if (!fs.existsSync(graph)) return send({ missing: ['onnxscript'] });
    fs.copyFileSync(graph, path.join(request.folder, 'model.onnx'));
    fs.writeFileSync(path.join(request.folder, 'tokenizer.json'), '{}');
    const cases = ${JSON.stringify(cases)}.filter(({ axis }) => !request.closedAxes?.includes(axis));
    const untried = exporter === 'trace' ? 'dynamo' : null;
    send({ result: { description: 'Net', exporter, untried, torch: '2', cases } });`,
    made,
  );
  return {
    at,
    request: () => JSON.parse(readFileSync(path.join(made, 'request.json'), 'utf8')),
    run: (options = {}) => runJob({ job: 'export', options: { model: at('net'), python, threads: 1, ...options } }),
    runRecipe(recipe: object, options = {}) {
      writeFileSync(at('recipe.json'), JSON.stringify(recipe));
      return runJob({
        job: 'run',
        options: { recipe: at('recipe.json'), python, allowScripts: true, threads: 1, ...options },
      });
    },
  };
}

describe.skipIf(NO_STAND_IN)('export', () => {
  test('writes a folder with the side files, at the opset that was asked for', async () => {
    const { run, at } = setUp('right');
    const { report, exitCode, outputFolder } = await run({ opset: 13 });
    expect([exitCode, outputFolder]).toEqual([0, at('net-onnx')]);
    expect(readdirSync(outputFolder).sort()).toEqual(['config.json', 'model.onnx', 'tokenizer.json', 'vocab.txt']);
    expect(readModel(at('net-onnx/model.onnx')).model.opset).toBe(13);
    expect(report).toMatchObject({ exporter: 'trace', verification: { verdict: 'good', cases: { length: 3 } } });
    expect(report.verification.sqnr).toBeGreaterThan(110);
    await expect(run()).rejects.toThrow(/already exists/);
    await run({ force: true, filePerTensor: true });
    await run({ force: true });
  });

  test("puts the side files beside a single file, and never over another model's", async () => {
    const { run, at } = setUp('right');
    await run({ output: at('out/a.onnx') });
    await run({ output: at('out/b.onnx') });
    expect(readdirSync(at('out')).sort()).toEqual(['a.onnx', 'b.onnx', 'config.json', 'tokenizer.json', 'vocab.txt']);
    writeFileSync(at('out/config.json'), '{"other": 1}');
    await expect(run({ output: at('out/c.onnx') })).rejects.toThrow(/config\.json already exists/);
  });

  test('takes the other exporter where a trace holds only at its own size', async () => {
    const { report } = await setUp('baked', 'right').run();
    expect(report).toMatchObject({ exporter: 'dynamo', verification: { verdict: 'good' } });
  });

  test('fixes an axis that nobody asked for, where no exporter keeps it right', async () => {
    const { view } = await setUp('baked', 'baked').run();
    expect([view.verdict, view.warnings]).toEqual([
      'good',
      [expect.stringMatching(/wrong at other sizes of batch_size/)],
    ]);
  });

  test.each([
    ['baked', /broken: in the case "batch_size 3", ONNX Runtime cannot run it.*open fewer axes/],
    ['wrong', /broken: in the case .*, the SQNR of "y" is \d\.\d dB\.$/],
  ] as const)('calls a %s graph broken', async (graph, headline) => {
    const { view, exitCode } = await setUp(graph).run({ openAxes: ['x:0'] });
    expect([view.headline, exitCode]).toEqual([expect.stringMatching(headline), 3]);
    expect(view.warnings.join()).toContain('-m pip install onnxscript');
  });

  test.each([
    [{ shape: ['x=1,a'] }, /--shape cannot be "x=1,a"/],
    [{ openAxes: ['x'] }, /--open-axes cannot be "x"/],
    [{ inputType: ['x=long'] }, /--input-type cannot be/],
    [{ function: 'make' }, /name that with --script/],
    [{ model: 'owner/name' }, /hf download owner\/name/],
    [{ opset: 99 }, /99/],
  ])('refuses %j before Python starts', async (options, message) => {
    const { run, request } = setUp('right');
    await expect(run(options)).rejects.toThrow(message);
    expect(request).toThrow(/ENOENT/);
  });

  test('is a step of a recipe, which cannot give itself consent', async () => {
    const { runRecipe, at } = setUp('right');
    const steps = [{ job: 'export' }, { job: 'optimize' }, { job: 'quantize' }];
    const recipe = { model: 'net', output: 'out/net.onnx', steps };
    await expect(runRecipe(recipe, { allowScripts: false })).rejects.toThrow(
      /Step 1, export runs Python.*--allow-scripts/,
    );
    await expect(
      runRecipe({ ...recipe, steps: [{ job: 'export', allowScripts: true }] }, { allowScripts: false }),
    ).rejects.toThrow(/cannot set "allowScripts"; run the recipe with --allow-scripts/);
    expect(existsSync(at('out'))).toBe(false);
    const { report } = await runRecipe(recipe);
    expect(report.verification.outputs[0].sqnr).toBeGreaterThan(30);
    expect(readdirSync(at('out')).sort()).toEqual(['config.json', 'net.onnx', 'tokenizer.json', 'vocab.txt']);
  });

  test("runs Olive's OnnxConversion with the input model's io_config", async () => {
    const { runRecipe, request, at } = setUp('right');
    const io_config = {
      input_names: ['x'],
      input_shapes: [[1, 64]],
      input_types: ['float32'],
      output_names: ['y'],
      dynamic_axes: { x: { 0: 'batch' } },
    };
    const { outputModel } = await runRecipe({
      input_model: {
        type: 'PyTorchModel',
        config: { hf_config: { model_name: 'net', task: 'text-classification' }, io_config },
      },
      passes: [
        { type: 'OnnxConversion', config: { target_opset: 13 } },
        { type: 'OnnxOpVersionConversion', config: { target_opset: 14 } },
      ],
      output_dir: 'out',
    });
    expect(readModel(outputModel).model.opset).toBe(14);
    expect(request()).toMatchObject({
      source: at('net'),
      opset: 13,
      modelClass: 'AutoModelForSequenceClassification',
      shapes: { x: [1, 64] },
      types: { x: 'float32' },
      outputNames: ['y'],
      openAxes: [{ of: 'x', axis: 0, name: 'batch' }],
    });
  });
});
