import type { Types } from '../../analysis/inference/infer-types';
import { isStatic } from '../../analysis/inference/fact';
import { attribute } from '../../ir/attribute';
import { constantOf } from '../../ir/edit';
import type { Node, Slots } from '../../ir/node';
import { elementCount, Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { computeInstead, rulePass } from '../node-rule';
import { arithmeticAfter, endsAfter, isFormula, otherInput, scalarFor, scalarOf, type Term } from './formula';
import { keptAxes, rootPower, squared } from './roots';

/** (x − mean) / √(variance + ε) · gain + bias over the last axes, in any grouping, with or without gain and bias. */
export const fuseLayerNorm = rulePass({
  id: 'fuse-layer-norm',
  summary: 'Written-out LayerNorms fused',
  at: ['Sqrt', 'Pow'],
  opset: 17,
  match(root, { model, types }) {
    const power = rootPower(root);
    const moments = power && momentsUnder(root, types);
    if (!moments) return undefined;
    const { x, mean, axis, epsilon } = moments;
    const [shape, element] = [types.shape(x), types.element(x)];
    const constantsOf = (...ops: string[]): Slots =>
      arithmeticAfter(root.output()).flatMap((node) => (node.is(...ops) ? node.inputs.filter(constantOf) : []));
    // Where inference has lost the sizes, the gain tells them.
    const hinted = constantsOf('Mul')
      .map((value) => constantOf(value)!.dims)
      .find((dims) => dims.length === -axis && !dims.includes(1));
    const inferred = shape?.slice(axis);
    const sizes = isStatic(inferred) ? inferred : hinted;
    if (!element || !sizes) return undefined;
    const isWeight = (value: Value | undefined): boolean => {
      const { dims, size } = constantOf(value)!;
      return (
        dims.length <= (shape ?? sizes).length &&
        dims.slice(axis).join() === sizes.join() &&
        size === elementCount(sizes)
      );
    };
    const [gain, bias] = [constantsOf('Mul').find(isWeight), constantsOf('Add', 'Sub').find(isWeight)];
    const choices = [{ gain, bias }, { gain }, { bias }, {}];
    for (const last of endsAfter(root.output())) {
      const used = choices.find((weights) => {
        const factor = { root: -power, gain: weights.gain ? 1 : 0 };
        const terms: Term[] = [
          [1, { x: 1, ...factor }],
          [-1, { mean: 1, ...factor }],
        ];
        if (weights.bias) terms.push([1, { bias: 1 }]);
        return isFormula(last.output(), { x, mean, root: root.output(), ...weights }, terms, types);
      });
      if (!used) continue;
      const ones = (): Tensor => Tensor.of(element, sizes, new Float32Array(elementCount(sizes)).fill(1));
      return () =>
        computeInstead(
          model,
          last,
          'LayerNormalization',
          (builder) => {
            const fitted = (weight: Value): Value =>
              constantOf(weight)!.dims.length === sizes.length
                ? weight
                : builder.constant('weight', constantOf(weight)!.reshaped(sizes));
            const scale = used.gain ? fitted(used.gain) : builder.constant('gain', ones());
            return used.bias ? [x, scale, fitted(used.bias)] : [x, scale];
          },
          { axis: attribute.int(axis), epsilon: attribute.float(epsilon) },
        );
    }
    return undefined;
  },
});

interface Moments {
  x: Value;
  mean: Value;
  /** The first of the normalized axes, counted from the end. */
  axis: number;
  epsilon: number;
}

/** Matches mean((x − mean(x))²) + ε. */
function momentsUnder(root: Node, types: Types): Moments | undefined {
  const sum = root.input().producer;
  if (!sum?.is('Add')) return undefined;
  const small = sum.inputs.find((input) => scalarOf(input) !== undefined);
  const variance = small && otherInput(sum, small)?.producer;
  const centred = squared(variance?.inputs[0])?.producer;
  const [x, mean] = centred?.is('Sub') ? centred.inputs : [];
  if (!x || !mean || mean.producer?.inputs[0] !== x) return undefined;
  const [axes, epsilon] = [keptAxes(mean.producer, 'ReduceMean', types), scalarFor(x, small, types)];
  if (!axes || epsilon === undefined || axes.join() !== keptAxes(variance, 'ReduceMean', types)?.join())
    return undefined;
  return axes[0] === -axes.length ? { x, mean, axis: -axes.length, epsilon } : undefined;
}
