import { describe, expect, it } from 'vitest';
import { Tensor } from '../../src/ir/tensor';
import { formatType } from '../../src/ir/value-type';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { run } from '../support/run';

/** An array from a function of each position. */
function tabulate(dims, at, position = []) {
  if (position.length === dims.length) return [at(...position)];
  return Array.from({ length: dims[position.length] }, (_, index) => tabulate(dims, at, [...position, index])).flat();
}
const pixel = (row, column, channel) => (row * 37 + column * 59 + channel * 83 + row * column * 11) % 256;
const image = (height, width, at = pixel) => Tensor.of('uint8', [height, width, 3], tabulate([height, width, 3], at));

/** Puts steps around a model that returns its input. */
async function processed(type, steps, x) {
  const model = parseModel(`opset 11; input x ${type}; y = Identity(x); output y ${type}`);
  const result = await transform('optimize', model, steps);
  return { ...result, ...(await run(result.path, { x })) };
}

function expectClose(tensor, dims, at, tolerance) {
  expect(tensor.dims).toEqual(dims);
  const expected = tabulate(dims, at);
  expect(Math.max(...tensor.numbers().map((value, index) => Math.abs(value - expected[index])))).toBeLessThanOrEqual(
    tolerance,
  );
}

it('crops, reorders, scales and normalizes an image', async () => {
  const pre = [
    'center-crop:4 reverse-channels layout:hwc,chw',
    'to-float normalize:0.4,0.5,0.6,0.2,0.25,0.3 unsqueeze:0',
  ];
  const { y, model, report } = await processed('float[1,3,4,4]', { pre, verify: true }, image(6, 8));
  expect(formatType(model.graph.inputs[0].type)).toBe('uint8[x_height, x_width, 3]');
  expectClose(
    y,
    [1, 3, 4, 4],
    (_, c, h, w) => (pixel(h + 1, w + 2, 2 - c) / 255 - (0.4 + 0.1 * c)) / (0.2 + 0.05 * c),
    1e-5,
  );
  expect(report.verification.verdict).toBe('good');
});

describe('resize', () => {
  const triangle = (distance) => Math.max(0, 1 - distance);
  const cubic = (d) => (d < 1 ? 1.5 * d ** 3 - 2.5 * d ** 2 + 1 : d < 2 ? -0.5 * d ** 3 + 2.5 * d ** 2 - 4 * d + 2 : 0);
  /** The weight of each source position, with the filter widened when shrinking. */
  const taps = (filter, from, to, at) => {
    const weights = tabulate([from], (source) =>
      filter(Math.abs(source + 0.5 - ((at + 0.5) * from) / to) / Math.max(1, from / to)),
    );
    return weights.map((weight) => weight / weights.reduce((a, b) => a + b));
  };
  const resampled =
    (filter, [height, width]) =>
    (row, column, channel) => {
      const [rows, columns] = [taps(filter, 8, height, row), taps(filter, 12, width, column)];
      const terms = tabulate([8, 12], (h, w) => rows[h] * columns[w] * pixel(h, w, channel));
      return Math.max(
        0,
        Math.min(
          255,
          terms.reduce((a, b) => a + b),
        ),
      );
    };

  it.each([
    ['resize:4', [4, 6], triangle],
    ['resize:6,6,not-larger', [4, 6], triangle],
    ['resize:10,5', [10, 5], triangle],
    ['resize:5,16,cubic', [5, 16], cubic],
  ])('%s', async (step, sizes, filter) => {
    const { y } = await processed('uint8[H,W,3]', { pre: [step] }, image(8, 12));
    expectClose(y, [...sizes, 3], resampled(filter, sizes), 0.51);
  });

  it('finds the axes of a batch with channels first', async () => {
    const x = Tensor.of(
      'float',
      [1, 3, 8, 12],
      tabulate([1, 3, 8, 12], (_, c, h, w) => pixel(h, w, c)),
    );
    const { y } = await processed('float[N,3,4,4]', { pre: ['resize:4,4,nearest'] }, x);
    expectClose(y, [1, 3, 4, 4], (_, c, h, w) => pixel(2 * h + 1, 3 * w + 1, c), 0);
  });
});

describe('colours', () => {
  const ycbcr = (h, w, c) => {
    const [r, g, b] = [0, 1, 2].map((channel) => pixel(h, w, channel));
    return [
      0.299 * r + 0.587 * g + 0.114 * b,
      128 - 0.168736 * r - 0.331264 * g + 0.5 * b,
      128 + 0.5 * r - 0.418688 * g - 0.081312 * b,
    ][c];
  };

  it('converts to YCbCr', async () => {
    expectClose((await processed('uint8[4,5,3]', { pre: ['to-ycbcr'] }, image(4, 5))).y, [4, 5, 3], ycbcr, 0.51);
  });

  it.each([
    ['float[1,3,4,5]', 'to-ycbcr', 'from-ycbcr'],
    ['float[1,1,4,5]', 'to-luma', 'from-luma'],
  ])('goes to %s by %s and back', async (type, there, back) => {
    const steps = {
      pre: [`to-float ${there} layout:hwc,chw unsqueeze:0`],
      post: [`squeeze:0 ${back} layout:chw,hwc to-bytes`],
    };
    const { y } = await processed(type, steps, image(4, 5));
    expect(y.type).toBe('uint8');
    expectClose(y, [4, 5, 3], pixel, 0);
  });
});

describe('scores', () => {
  const scores = Tensor.of('float', [1, 4], [1, 3, 0, 2]);
  it('gives the best probabilities and their classes', async () => {
    const { y, y_indices: indices, model } = await processed('float[N,4]', { post: ['softmax top-k:2'] }, scores);
    const total = [1, 3, 0, 2].reduce((sum, score) => sum + Math.exp(score), 0);
    expectClose(y, [1, 2], (_, place) => Math.exp(3 - place) / total, 1e-6);
    expect(indices.numbers()).toEqual([1, 3]);
    expect(model.graph.outputs.map(({ type }) => formatType(type))).toEqual(['float[N, 2]', 'int64[N, 2]']);
  });

  it('gives the winner', async () => {
    expect((await processed('float[N,4]', { post: ['y=argmax'] }, scores)).y.numbers()).toEqual([1]);
  });
});

it.each([
  [{ pre: ['blur'] }, 'has no step "blur"'],
  [{ pre: ['resize:big'] }, 'write resize:SIZE'],
  [{ pre: ['resize:8,8'] }, 'but "x" takes float[1, 3, 4, 4]'],
  [{ pre: ['softmax'] }, 'only follow an output'],
  [{ pre: ['normalize:imagenet to-float'] }, 'to-float must come before'],
  [{ pre: ['unsqueeze:1'] }, 'axis 1 has size 3'],
  [{ pre: ['z=to-float'] }, 'cannot be for "z"'],
  [{ post: ['top-k:9'] }, 'from 1 to 4'],
  [{ post: ['layout:chw,hw'] }, 'same letters'],
])('refuses %j', async (steps, message) => {
  await expect(processed('float[1,3,4,4]', steps, undefined)).rejects.toThrow(message);
});
