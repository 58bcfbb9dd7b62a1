import { existsSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { runJob } from '../../src/dispatch/execute';
import { Tensor } from '../../src/ir/tensor';
import { formatType } from '../../src/ir/value-type';
import { opsOf, parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor, sqnr } from '../support/numbers';
import { agreement, run } from '../support/run';

const net = () =>
  parseModel(
    `opset 13; input x float[batch,8,height,?]; input side float[batch,1]; const two float[] = 2
     [first] c = Conv<pads=[1,1,1,1]>(x, w); [scale] d = Mul(c, two); [act] r = Relu(d)
     [pool] p = GlobalAveragePool(r); [flat] f = Flatten(p); [join] y = Add(f, side)
     output y float[batch,8]; output r float[a,b,c,d]`,
    { w: randomTensor([8, 8, 3, 3]) },
  );
const FEEDS = { x: randomTensor([2, 8, 5, 6], 2), side: randomTensor([2, 1], 3) };
const declared = (values) => values.map(({ name, type }) => `${name} ${formatType(type)}`);

async function optimized(options, model = net()) {
  const result = await transform('optimize', model, { verify: true, ...options });
  expect(result.report.verification.verdict).toBe('good');
  for (const { sqnr: figure } of result.report.verification.outputs) expect(figure).toBeGreaterThan(100);
  return result;
}

describe('levels', () => {
  it('basic is the default, keeps the opset and stays standard', async () => {
    const { model, path, report } = await optimized({});
    expect(path).toMatch(/model\.opt\.onnx$/);
    expect([model.opset, report.addedDomains]).toEqual([13, []]);
    expect(opsOf(model)).not.toContain('Mul');
  });

  it.each(['extended', 'all'])("%s adds the runtime's fusions and says what that means", async (level) => {
    const original = net();
    original.setMetadata('author', 'Ada');
    const { model, report, path } = await optimized({ level }, original);
    expect(opsOf(model)).not.toContain('Relu');
    expect(model.getMetadata('author')).toBe('Ada');
    expect(report.warnings.join()).toContain('tied to ONNX Runtime');
    expect(await agreement(net(), path, FEEDS)).toBeGreaterThan(100);
  });

  it('names the opset that would fuse more, and fuses when given it', async () => {
    const gelu = () =>
      parseModel(`opset 13; input x float[4]; const r float[] = 1.4142135; const one float[] = 1; const half float[] = 0.5
        a = Div(x, r); b = Erf(a); c = Add(b, one); d = Mul(c, x); y = Mul(d, half); output y float[4]`);
    expect(JSON.stringify((await transform('optimize', gelu())).view)).toContain('--opset 20');
    expect(opsOf((await transform('optimize', gelu(), { opset: 20 })).model)).toEqual(['Gelu']);
  });
});

it('moves weights to a data file and back', async () => {
  const apart = await transform('optimize', net(), { level: 'none', externalData: true });
  expect(existsSync(`${apart.path}.data`)).toBe(true);
  const { outputModel } = await runJob({
    job: 'optimize',
    options: { model: apart.path, level: 'none', verify: false },
  });
  expect(existsSync(`${outputModel}.data`)).toBe(false);
  expect(await agreement(net(), outputModel, FEEDS)).toBe(Infinity);
});

describe('fixing sizes', () => {
  it('gives a dimension its size everywhere', async () => {
    const { graph } = (await optimized({ dim: ['batch=3'], level: 'none' })).model;
    expect(declared(graph.inputs)).toEqual(['x float[3, 8, height, ?]', 'side float[3, 1]']);
    expect(declared(graph.outputs)).toEqual(['y float[3, 8]', 'r float[3, 8, c, d]']);
  });

  it('drops a branch that cannot run at the new size, and says so', async () => {
    const model = parseModel(
      `input x float[1,n]; input wide bool[]
       y = If<then_branch={ a = MatMul(x, long); output a float }, else_branch={ b = MatMul(x, short); output b float }>(wide)
       output y float[1,2]`,
      { long: randomTensor([8, 2]), short: randomTensor([4, 2], 2) },
    );
    const result = await optimized({ dim: ['n=4'] }, model);
    expect(opsOf(result.model)).toEqual(['MatMul']);
    expect(result.report.warnings.join()).toContain('The then branch of "y" cannot run');
  });

  it('takes a whole shape, with the dimensions that it shares, and real data', async () => {
    const { model, report } = await optimized({ shape: ['x=2,8,5,6'], samples: [FEEDS] });
    expect(declared([model.graph.inputs[1], model.graph.outputs[1]])).toEqual([
      'side float[2, 1]',
      'r float[2, 8, 5, 6]',
    ]);
    expect(report.verification.data).toMatchObject({ samples: 1, generated: false });
  });
});

describe('parts', () => {
  it('keeps chosen outputs and drops the inputs that they do not need', async () => {
    const { graph } = (await optimized({ outputs: ['p'] })).model;
    expect(declared([...graph.inputs, ...graph.outputs])).toEqual([
      'x float[batch, 8, height, ?]',
      'p float[batch, 8, 1, 1]',
    ]);
  });

  it.each([{ inputs: ['c'], outputs: ['r'] }, { nodes: ['scale', 'act'] }])('extracts %j', async (selection) => {
    const { model, path, report } = await optimized(selection);
    expect(opsOf(model)).toEqual(['Mul', 'Relu']);
    expect(report.verification.outputs.map(({ name }) => name)).toEqual(['r']);
    const c = randomTensor([1, 8, 2, 2]);
    const expected = Tensor.of(
      'float',
      c.dims,
      c.floats().map((value) => Math.max(0, 2 * value)),
    );
    expect(sqnr(expected, (await run(path, { c })).r)).toBe(Infinity);
  });

  it('keeps what follows from --inputs, with the other inputs that it needs', async () => {
    const { graph } = (await optimized({ inputs: ['p'] })).model;
    expect([...graph.inputs, ...graph.outputs].map(({ name }) => name)).toEqual(['p', 'side', 'y']);
  });

  it('cuts one output of a node whose other output is still needed', async () => {
    const model = parseModel('input x float[4]; a, b = Split(x); y = Sub(a, b); output y float[2]');
    expect(declared((await optimized({ inputs: ['a'] }, model)).model.graph.inputs)).toEqual([
      'a float[2]',
      'x float[4]',
    ]);
  });
});

it('casts the int64 input of an ArgMax', async () => {
  const model = parseModel('input ids int64[2,3]; y = ArgMax<axis=1>(ids); output y int64[2,1]');
  const { model: result, path } = await transform('optimize', model, { argmaxInt32: true });
  expect(opsOf(result)).toEqual(['Cast', 'ArgMax']);
  expect((await run(path, { ids: Tensor.of('int64', [2, 3], [5, 49407, 1, 9, 2, 3]) })).y.numbers()).toEqual([1, 0]);
});

it.each([
  [{ dim: ['bach=1'] }, 'they have batch, height'],
  [{ dim: ['batch=-1'] }, 'whole number'],
  [{ dim: ['batch=1'], shape: ['x=2,8,4,4'] }, 'both 1 and 2'],
  [{ shape: ['x=1,3,4,4'] }, 'does not fit'],
  [{ shape: ['z=1'] }, 'it has x, side'],
  [{ outputs: ['pool'] }, 'did you mean "p"'],
  [{ inputs: ['f'], outputs: ['r'] }, 'do not depend on "f"'],
  [{ nodes: ['act'], outputs: ['r'] }, 'leave out'],
  [{ extractAdapters: 'inputs' }, 'no LoRA adapters'],
  [{ transformers: true, skipFusions: ['all'] }, 'no fusion "all"'],
])('refuses %j', async (options, message) => {
  await expect(transform('optimize', net(), options)).rejects.toThrow(message);
});
