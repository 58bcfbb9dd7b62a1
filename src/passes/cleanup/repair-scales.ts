/** A scale of zero makes a quantizer divide by zero, and compilers such as TensorRT refuse it. */
import { inferTypes, type Types } from '../../analysis/inference/infer-types';
import { allQuantizations, quantizationsAt, type Quantization } from '../../analysis/quantization/parameters';
import { Builder } from '../../ir/builder';
import { constantOf } from '../../ir/edit';
import type { ElementType } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { operatorOf } from '../../ops/operators';
import { groupBy } from '../../protocol/collections';
import type { Pass } from '../pass';
import { storeResult } from './stored-result';

/** Even an int32 times this is next to nothing, and the product of two such scales is still a normal float. */
const TINY = 2 ** -40;
const LEAST_SCALES: Partial<Record<ElementType, number>> = { float: TINY, bfloat16: TINY, float16: 2 ** -24 };

/** What the scales stood for was zero, and stays so to within rounding. */
export const repairScales: Pass = {
  id: 'repair-scales',
  summary: 'Zero scales made positive',
  run(model) {
    const types = inferTypes(model);
    const uses = groupBy(allQuantizations(model, types), ({ scale }) => scale);
    const isBias = ([{ type }]: [Quantization, ...Quantization[]]): number => Number(type === 'int32');
    let count = 0;
    // A bias follows its layer's other scales, so those come first.
    for (const [scale, quantizations] of [...uses].sort(([, a], [, b]) => isBias(a) - isBias(b))) {
      const tensor = constantOf(scale);
      const least = tensor && LEAST_SCALES[tensor.type];
      const zeros = least && tensor.floats().reduce((sum, value) => sum + Number(value === 0), 0);
      if (!scale || !tensor || !least || !zeros) continue;
      const product = sumScales(quantizations[0], types);
      const repaired = tensor.floats().map((value, at) => value || product[at % product.length] || least);
      store(model, scale, quantizations, Tensor.of(tensor.type, tensor.dims, repaired));
      count += zeros;
    }
    return count;
  },
};

/** For a bias: input scale × weight scale, at which an integer kernel adds it. */
function sumScales({ node, type }: Quantization, types: Types): Float32Array {
  const bias = type === 'int32' ? node?.outputs[0] : undefined;
  const layer = bias?.users.find((user) => user.inputs[operatorOf(user).bias ?? -1] === bias);
  const [input, weight] = [0, 1].map((index) => {
    const source = layer?.inputs[index]?.producer;
    return constantOf(source && quantizationsAt(source, types)[0]?.scale)?.floats();
  });
  return input?.length === 1 && weight ? weight.map((scale) => scale * input[0]!) : new Float32Array();
}

/** Optimizers merge equal constants, so a zero may also serve as something other than a scale. */
function store(model: Model, scale: Value, uses: readonly Quantization[], tensor: Tensor): void {
  const direct = uses.filter(({ node, scaleInput }) => node?.inputs[scaleInput ?? -1] === scale);
  const readers = new Set(direct.map(({ node }) => node));
  if (direct.length > 0 && scale.users.some((user) => !readers.has(user))) {
    const own = Builder.atDefinition(model, scale).constant('repaired', tensor);
    for (const { node, scaleInput } of direct) node?.setInput(scaleInput!, own);
  } else if (scale.producer) {
    storeResult(model, scale.producer, tensor);
  } else {
    scale.tensor = tensor;
  }
}
