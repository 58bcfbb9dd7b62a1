import { readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { ByteBuffer } from 'flatbuffers';
import { expect, test } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { readModel } from '../../src/onnx/read-model';
import { job } from '../folders/support';
import { saveModel } from '../support/files';
import { parseModel } from '../support/graph-text';
import { mapped, randomTensor, sqnr } from '../support/numbers';
import { run } from '../support/run';
import { checkpointOf, folderNamed } from './checkpoints';
import { configOf, randomTensors, safetensors, shapesOf, type Tensors } from './tensors';
import { builtLogits, lowestSqnr, PROMPT, referenceLogits, TOKENS } from './reference';

const CONFIG = configOf('llama');
const BASE = randomTensors(shapesOf(CONFIG));
const MODULES = [0, 1].flatMap((layer) =>
  ['self_attn.v_proj', 'mlp.down_proj'].map((name) => `model.layers.${layer}.${name}`),
);

/** An adapter's folder, and the base's tensors with the adapter merged in at this strength. */
function adapterOf(rank: number, settings: object, strength: number, modules = MODULES, base = BASE) {
  const [matrices, merged]: Tensors[] = [{}, { ...base }];
  for (const [at, module] of modules.entries()) {
    const weight = base[`${module}.weight`];
    const [outputs, inputs] = weight.dims;
    const { A, B } = randomTensors({ A: [rank, inputs], B: [outputs, rank] }, 'float', 10 * rank + at);
    Object.assign(matrices, {
      [`base_model.model.${module}.lora_A.weight`]: A,
      [`base_model.model.${module}.lora_B.weight`]: B,
    });
    const [down, up] = [A.floats(), B.floats()];
    merged[`${module}.weight`] = mapped(weight, (value, index) => {
      const row = up.subarray(Math.floor(index / inputs) * rank).subarray(0, rank);
      return row.reduce((sum, factor, r) => sum + strength * factor * down[r * inputs + (index % inputs)], value);
    });
  }
  const files = {
    'adapter_config.json': { peft_type: 'LORA', ...settings },
    'adapter_model.safetensors': safetensors(matrices),
  };
  return { folder: folderNamed('adapter', files), merged };
}

/** Reads the FlatBuffer by the places of its fields. */
function readOnnxAdapter(file: string): Tensors {
  const buffer = new ByteBuffer(new Uint8Array(readFileSync(file)));
  expect(buffer.getBufferIdentifier()).toBe('TORT');
  const field = (table: number, place: number) => table + buffer.__offset(table, 4 + 2 * place);
  const items = (at: number, size: number) =>
    Array.from({ length: buffer.__vector_len(at) }, (_, i) => buffer.__vector(at) + i * size);
  const parameters = items(field(buffer.readInt32(0), 3), 4).map((at) => buffer.__indirect(at));
  return Object.fromEntries(
    parameters.map((table) => [
      buffer.__string(field(table, 0)),
      Tensor.of(
        'float',
        items(field(table, 1), 8).map((at) => buffer.readInt32(at)),
        items(field(table, 3), 1)
          .filter((at) => at % 4 === 0)
          .map((at) => buffer.readFloat32(at)),
      ),
    ]),
  );
}

async function agreementWith(merged: Tensors, file: string, arrays = {}): Promise<number> {
  const [logits] = await builtLogits(file, [TOKENS], PROMPT, arrays);
  return lowestSqnr(referenceLogits(merged, TOKENS, PROMPT), logits);
}

async function extractedModel(options: object): Promise<string> {
  const { folder, merged } = adapterOf(4, { lora_alpha: 8 }, 2);
  const { outputFolder } = await job('build', { model: checkpointOf(CONFIG, BASE), adapter: folder, verify: false });
  const model = path.join(outputFolder, 'model.onnx');
  expect(await agreementWith(merged, model)).toBeGreaterThan(70);
  return (await job('optimize', { model, ...options, verify: false })).outputModel;
}

test.each([false, true])(
  'another adapter, of a lower rank and for fewer layers, runs in a model (packed: %s)',
  async (packAdapters) => {
    const forModel = await extractedModel({ extractAdapters: 'inputs', packAdapters });
    const { folder, merged } = adapterOf(3, { lora_alpha: 5, use_rslora: true }, 5 / Math.sqrt(3), MODULES.slice(1));
    const output = `${folder}.onnx_adapter`;
    const { report } = await job('build', { model: folder, forModel, output });
    expect([report.verification.verdict, report.warnings]).toEqual(['good', [expect.stringContaining('1 layer')]]);
    expect(await agreementWith(merged, forModel, readOnnxAdapter(output))).toBeGreaterThan(70);
  },
);

test('its .npz takes the place of the one that a model names', async () => {
  const forModel = await extractedModel({ extractAdapters: 'initializers' });
  const { folder, merged } = adapterOf(2, { lora_alpha: 1, alpha_pattern: { '(v|down)_proj': 6 } }, 3);
  const output = readModel(forModel).files.find((file) => file.path.endsWith('.npz')).path;
  await job('build', { model: folder, forModel, output, force: true });
  expect(await agreementWith(merged, forModel)).toBeGreaterThan(70);
});

test('without a model it is laid out for one from build, and is not verified', async () => {
  const model = await extractedModel({ extractAdapters: 'inputs' });
  const { folder, merged } = adapterOf(6, { lora_alpha: 3 }, 0.5);
  const [recipe, output] = [`${folder}.quantloupe.json`, `${folder}.onnx_adapter`];
  writeFileSync(recipe, JSON.stringify({ model: folder, output, steps: [{ job: 'build' }] }));
  expect((await job('run', { recipe })).report.verdict).toBe('unverified');
  expect(await agreementWith(merged, model, readOnnxAdapter(output))).toBeGreaterThan(70);
});

test('the strength that an exported graph applies itself is not applied twice, and a misfit is named', async () => {
  const exported = parseModel(
    `input x float[1,8]; input linear_4.lora_A.weight float[2,8]; input linear_4.lora_B.weight float[2,8]
    const strength float[] = 4; turned = Transpose<perm=[1,0]>(linear_4.lora_A.weight)
    low = MatMul(x, turned); high = MatMul(low, linear_4.lora_B.weight); y = Mul(high, strength); output y float[1,8]`,
  );
  const scopes = "['', 'net', 'net.fc', 'net.fc.lora_A.default', 'linear_5']";
  exported.graph.nodeList().find(({ op }) => op === 'MatMul').metadata = [
    { key: 'pkg.torch.onnx.name_scopes', value: scopes },
  ];
  const forModel = saveModel(exported);
  const base = { 'fc.weight': Tensor.zeros('float', [8, 8]), 'other.weight': Tensor.zeros('float', [8, 8]) };
  const { folder, merged } = adapterOf(2, { lora_alpha: 3 }, 1.5, ['fc'], base);
  const { report } = await job('build', { model: folder, forModel, output: `${folder}.onnx_adapter` });
  const x = randomTensor([1, 8]);
  const expected = await run(
    parseModel('input x float[1,8]; y = Gemm<transB=1>(x, w); output y float[1,8]', { w: merged['fc.weight'] }),
    { x },
  );
  expect(sqnr(expected.y, (await run(forModel, { x, ...readOnnxAdapter(report.output.path) })).y)).toBeGreaterThan(100);

  const build = (rank: number, module: string, settings = {}) =>
    job('build', { model: adapterOf(rank, { lora_alpha: 1, ...settings }, 1, [module], base).folder, forModel });
  await expect(build(3, 'fc')).rejects.toThrow(/"linear_4\.lora_A\.weight" as \[2, 8\], and the adapter has \[3, 8\]/);
  await expect(build(2, 'other')).rejects.toThrow(/adapts "other", for which the model has no branch/);
  await expect(build(2, 'fc', { use_dora: true })).rejects.toThrow(/"use_dora"/);
});
