import { Tensor } from '../../src/ir/tensor';
import { parseModel } from '../support/graph-text';
import { transform } from '../support/jobs';
import { randomTensor } from '../support/numbers';
import { run } from '../support/run';

/** Without it the runtime fuses, and rounds the activations to int8 as well. */
export const UNFUSED = { optimization: 'disabled' };

export const int4 = (model, options = {}) => transform('quantize', model, { mode: 'int4', ...options });

export const nodesOf = (model, op) => [...model.graph.allNodes()].filter((node) => node.op === op);
export const storedTypes = (model) =>
  [...model.graph.initializers].filter(({ tensor }) => tensor.size > 2000).map(({ tensor }) => tensor.type);

export function product(weight: Tensor) {
  const [rows, columns] = weight.dims;
  const { type } = weight;
  return parseModel(`opset 17; input x ${type}[M,${rows}]; y = MatMul(x, w); output y ${type}[M,${columns}]`, {
    w: weight,
  });
}

/** The [K, N] weight that a model of one product really multiplies by. */
export async function effectiveWeight(model, rows: number, type = 'float'): Promise<Tensor> {
  const identity = Float32Array.from({ length: rows * rows }, (_, at) => Number(at % (rows + 1) === 0));
  return (await run(model, { x: Tensor.of(type, [rows, rows], identity) }, UNFUSED)).y;
}

/** Rows whose channels move together and differ widely in size, as a transformer's do. */
export function activations(rows: number, channels: number, seed: number): Tensor {
  const causes = 12;
  const [mix, draws] = [randomTensor([causes, channels], 99).floats(), randomTensor([rows, causes], seed).floats()];
  const values = randomTensor([rows, channels], seed + 1000, { scale: 0.7 }).floats();
  return Tensor.of(
    'float',
    [rows, channels],
    values.map((noise, at) => {
      const [row, channel] = [Math.floor(at / channels), at % channels];
      let sum = noise;
      for (let cause = 0; cause < causes; cause++) sum += draws[row * causes + cause] * mix[cause * channels + channel];
      return sum * (channel % 37 === 0 ? 3 : 0.2);
    }),
  );
}

/** An embedding, one hidden layer, and a head that is the embedding again unless `tied` is off. */
export function languageModel({ tied = true } = {}) {
  return parseModel(
    `opset 17
     input ids int64[1,T]
     e = Gather(table, ids)
     n = Neg(e)
     h = MatMul(n, w)
     ${tied ? 'head = Transpose<perm=[1,0]>(table)' : ''}
     scores = MatMul(h, head)
     output scores float[1,T,301]`,
    { table: randomTensor([301, 72], 1), w: randomTensor([72, 72], 2), head: randomTensor([72, 301], 3) },
  );
}
export const IDS = { ids: Tensor.of('int64', [1, 6], [0, 300, 17, 5, 150, -1]) };
