/** What the user says about one layer changes no other. */
import { expect, test } from 'vitest';
import { images, kernel, quantize, treatments } from './support';

const LAYERS = ['a', 'b', 'c', 'd', 'e'];
const chain = (op: string, shape: string) =>
  `input x float[${shape}]; ${LAYERS.map((name, at) => `${name} = ${op}(${LAYERS[at - 1] ?? 'x'}, w${name})`).join('; ')}; output e float`;
const weightsOf = (dims: number[]) => Object.fromEntries(LAYERS.map((name, at) => [`w${name}`, kernel(dims, at + 1)]));

test('the neighbours of a layer that is kept in float stay in integers', async () => {
  // Five such convolutions repay the conversions at their ends, and two do not.
  const run = (options) =>
    quantize(chain('Conv', '1,32,32,32'), weightsOf([32, 32, 1, 1]), images(2, [1, 32, 32, 32]), options);
  const [usual, kept] = [await run({}), await run({ excludeNodes: ['c'] })];
  expect(Object.values(treatments(usual.report))).toEqual(Array(5).fill('static'));
  expect(treatments(kept.report)).toEqual({ ...treatments(usual.report), c: 'float' });
  expect(kept.sqnr).toBeGreaterThan(usual.sqnr);
});

test.each([{ excludeNodes: ['c'] }, { int16Nodes: ['c'] }, { nodeMethod: ['c=percentile'] }])(
  'refinement decides the same for the other layers with %j',
  async (choice) => {
    const run = (options) =>
      quantize(chain('MatMul', '1,16,128'), weightsOf([128, 128]), images(8, [1, 16, 128]), {
        mode: 'auto',
        refine: true,
        ...options,
      });
    const [usual, chosen] = [await run({}), await run(choice)];
    const others = ({ report }) => report.nodes.filter(({ name }) => name !== 'c');
    expect(chosen.report.refinement).toEqual(usual.report.refinement);
    expect(others(chosen)).toEqual(others(usual));
    expect(chosen.sqnr).toBeGreaterThan(usual.sqnr - 3);
  },
);
