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
    (x, [, , w]) => [op('Add', op('MatMul', x, weight([w, w])), weight([w]))],
    (x, [c, h, w]) => {
      const product = op('Add', op('MatMul', op('Flatten', x), weight([c * h * w, 6])), weight([6]));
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
    (x, dims) => {
      const condition = op('Equal', pick([() => batch(x), () => ints(1), () => ints(2)])(), ints(2));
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
    const [result, resultDims = dims] = pick(steps)(name, dims);
    pool.push({ name: result, dims: resultDims });
  }
  const outputs = new Set([pool.at(-1), pick(pool.slice(1))]);
  const text = [...lines, ...[...outputs].map(({ name }) => `output ${name} float`)].join('\n');
  return { text, model: parseModel(text, weights) };
}
