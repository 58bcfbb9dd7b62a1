/** Small valid graphs that are dense in the patterns which passes look for. */
import { Random } from '../../src/data/random';
import { elementCount } from '../../src/ir/tensor';
import { parseModel } from '../support/graph-text';
import { randomTensor } from '../support/numbers';

/** Every tensor has four axes, of which the first is the open batch. `dims` are the other three. */
export function randomGraph(seed: number) {
  const random = new Random(Math.imul(seed + 1, 0x9e3779b1));
  const pick = (items) => items[random.integer(items.length)];
  const [lines, weights] = [['opset 20', 'input x float[N,2,3,4]'], {}];
  const pool = [{ name: 'x', dims: [2, 3, 4] }];
  const fresh = () => `v${lines.length}_${Object.keys(weights).length}`;
  const define = (statement) => {
    const name = fresh();
    lines.push(statement(name));
    return name;
  };
  const op = (head, ...inputs) => define((name) => `${name} = ${head}(${inputs.join(', ')})`);
  const ints = (...values) => define((name) => `const ${name} int64[${values.length}] = ${values.join(' ')}`);
  const scalar = (value) => define((name) => `const ${name} float[${pick(['', '1'])}] = ${value}`);
  const weight = (dims, mean = 0) => {
    const name = fresh();
    // Few seeds, so that equal weights turn up.
    weights[name] = randomTensor(dims, 1 + random.integer(2), { mean, scale: 0.3 });
    return random.integer(4) ? name : op(`Constant<value=$${name}>`);
  };
  const peerOf = (dims) => pick(pool.filter((other) => other.dims.join() === dims.join())).name;
  const batch = (x) => op('Gather', op('Shape', x), ints(0));
  /** Transformers work on [batch, tokens, width]. */
  const overTokens = (x, [c, h, w], layer, width = w) => [
    op('Reshape', layer(op('Reshape', x, ints(0, c * h, w))), ints(0, c, h, width)),
    [c, h, width],
  ];
  const linear = (x, from, to) => op('Add', op('MatMul', x, weight([from, to])), weight([to]));
  const layerNorm = (x, width) => op('LayerNormalization<epsilon=0.1>', x, weight([width], 1), weight([width]));

  const steps = [
    (x) => [op(pick(['Relu', 'Tanh', 'Neg', 'Identity', 'Dropout', 'Cast<to=float>']), x)],
    (x, dims) => [op(pick(['Add', 'Sub', 'Mul']), x, peerOf(dims))],
    (x) => [
      op(pick(['Add', 'Sub', 'Mul']), ...pick([(a, b) => [a, b], (a, b) => [b, a]])(x, scalar(pick([0, 1, -0.7])))),
    ],
    (x, [c, , w]) => [op(pick(['Add', 'Mul', 'Div']), x, weight(pick([[c, 1, 1], [w]]), 2))],
    (x, [c]) => [op('BatchNormalization', x, weight([c]), weight([c]), weight([c]), weight([c], 2))],
    (x, [c, h, w]) => [op('Conv', x, weight([3, c, 1, 1]), ...pick([[], [weight([3])]])), [3, h, w]],
    (x, [c]) => [op('Conv<pads=[1,1,1,1]>', x, weight([c, c, 3, 3]))],
    (x, [c]) => [op('Conv', op('Pad', x, ints(0, 0, 1, 0, 0, 0, 0, 1), scalar(pick([0, 0, 1]))), weight([c, c, 2, 2]))],
    (x, [, , w]) => [linear(x, w, w)],
    (x, [c, h, w]) => {
      const product = linear(op('Flatten', x), c * h * w, 6);
      return [op('Reshape', product, ints(0, 1, 2, 3)), [1, 2, 3]];
    },
    (x, dims) => {
      const order = pick([
        [1, 2, 3],
        [2, 3, 1],
        [3, 1, 2],
        [1, 3, 2],
      ]);
      return [op(`Transpose<perm=[0,${order}]>`, x), order.map((axis) => dims[axis - 1])];
    },
    (x, [c, h, w]) => [
      op('Reshape', x, pick([() => ints(0, -1, c, h), () => op('Concat<axis=0>', batch(x), ints(w, c, h))])()),
      [w, c, h],
    ],
    (x, dims) => [op('Reshape', op('Reshape', x, ints(-1, elementCount(dims))), op('Shape', peerOf(dims)))],
    (x) => [op('Squeeze', op('Unsqueeze', x, ints(2)), ints(2))],
    (x, [c, h, w]) =>
      pick([
        () => [op('Slice', x, ints(0), ints(99), ints(3))],
        () => [op('Slice', x, ints(0), ints(1), ints(2)), [c, Math.min(h, 1), w]],
      ])(),
    (x) => [op('Div', op('Mul', x, op('Clip', op('Add', x, scalar(3)), scalar(0), scalar(6))), scalar(6))],
    (x) => [op('Mul', op('Mul', x, op('Add', op('Erf', op('Div', x, scalar(Math.SQRT2))), scalar(1))), scalar(0.5))],
    (x, [, , w]) => {
      const centred = op('Sub', x, op('ReduceMean', x, ints(-1)));
      const root = op('Sqrt', op('Add', op('ReduceMean', op('Mul', centred, centred), ints(-1)), scalar(0.1)));
      return [op('Mul', op('Div', centred, root), weight([w]))];
    },
    (x) => [op('Div', x, op('Max', op('ReduceL2', x, ints(1)), scalar(1e-12)))],
    (x, [c, h, w]) => [op('Transpose<perm=[0,2,1,3]>', op('Transpose<perm=[0,1,3,2]>', x)), [w, c, h]],
    (x) => [op('Mul', x, op(`HardSigmoid<alpha=${1 / 6}>`, x))],
    (x, [c]) => [op('Conv', op('Mul', x, scalar(-0.7)), weight([c, c, 1, 1]))],
    (x) => [op('Reshape', x, op('Shape', op('Neg', x)))],
    (x, [, , w]) => [op('Gelu', linear(x, w, w))],
    (x, dims) =>
      overTokens(x, dims, (tokens) => layerNorm(op('Add', linear(tokens, dims[2], dims[2]), tokens), dims[2])),
    (x, dims) => {
      const attend = (tokens) => {
        const heads = (order) =>
          op(`Transpose<perm=[${order}]>`, op('Reshape', linear(tokens, dims[2], 4), ints(0, 0, 2, 2)));
        const scores = op('Div', op('MatMul', heads([0, 2, 1, 3]), heads([0, 2, 3, 1])), scalar(Math.SQRT2));
        const mixed = op('MatMul', op('Softmax', scores), heads([0, 2, 1, 3]));
        return op('Reshape', op('Transpose<perm=[0,2,1,3]>', mixed), ints(0, 0, 4));
      };
      return overTokens(x, dims, attend, 4);
    },
    // Ids come from the input, where no rounding can change them.
    () =>
      overTokens('x', [2, 3, 4], (tokens) => {
        const words = op('Gather', weight([4, 4]), op('ArgMax<axis=2, keepdims=0>', tokens));
        return layerNorm(op('Add', words, weight([6, 4])), 4);
      }),
    (x, dims) => {
      const condition = pick([
        () => op('Equal', pick([() => batch(x), () => ints(1), () => ints(2)])(), ints(2)),
        () => define((name) => `const ${name} bool[] = ${pick([0, 1])}`),
      ])();
      const branch = (body) => `{ inner = ${body}; output inner float }`;
      return [
        op(
          `If<then_branch=${branch(`Add(${x}, ${peerOf(dims)})`)}, else_branch=${branch(`Identity(${x})`)}>`,
          condition,
        ),
      ];
    },
  ];

  for (let count = 4 + random.integer(8); count > 0; count--) {
    const { name, dims } = random.integer(4) ? pool.at(-1) : pick(pool);
    // Seeds take turns at the first step, so that no pattern is left to luck.
    const step = pool.length === 1 ? steps[seed % steps.length] : pick(steps);
    const [result, resultDims = dims] = step(name, dims);
    pool.push({ name: result, dims: resultDims });
  }
  const outputs = new Set([pool.at(-1), pick(pool.slice(1))]);
  const text = [...lines, ...[...outputs].map(({ name }) => `output ${name} float`)].join('\n');
  return { text, model: parseModel(text, weights) };
}
