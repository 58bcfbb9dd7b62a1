import { Tensor } from '../../src/ir/tensor';
import { ComparisonMeter } from '../../src/measure/side-by-side';
import { parseModel } from '../support/graph-text';

export const floats = (dims, values) => Tensor.of('float', dims, values);
export const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));

/** Each pair holds the original's outputs and the result's for one sample, by name. */
export function judged(
  pairs,
  { graph = 'input x float[1]; y = Relu(x); output y float', feeds = {}, ...setting } = {},
) {
  const names = Object.keys(pairs[0][0]);
  const meter = new ComparisonMeter(names, {
    original: parseModel(graph),
    generated: false,
    quantizes: true,
    ...setting,
  });
  const mapOf = (tensors) => new Map(Object.entries(tensors));
  for (const [index, [expected, actual]] of pairs.entries())
    meter.add(mapOf(expected), mapOf(actual), { index, feeds: mapOf(feeds) });
  const { findings } = meter.result();
  const measures = findings.tasks.flatMap((task) => task.measures).map(({ id, value }) => [id, value]);
  return { ...findings, task: findings.tasks[0]?.name, measures: Object.fromEntries(measures) };
}
