import { clipBounds } from '../../analysis/clip-bounds';
import type { Types } from '../../analysis/inference/infer-types';
import { attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import { removeIfUnused } from '../../ir/edit';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { computeInstead, eachNode, rulePass } from '../node-rule';
import type { Pass } from '../pass';
import { affineOf, type Affine } from './affine';

/** Constants of rank 0 or 1, which add no axis to anything but a scalar. */
const SCALAR = { rank: 1, axis: 0, count: 1 };

/** Clip(x + 3, 0, 6) / 6 = HardSigmoid(x), also with a Mul before the division, as in x·Clip(x + 3, 0, 6) / 6. */
export const fuseHardSwish: Pass = {
  id: 'fuse-hard-swish',
  summary: 'Written-out hard-sigmoids and hard-swishes fused',
  run: eachNode((node, { model, types }) => node.is('Clip') && fuse(model, node, types)),
};

/** x·HardSigmoid(x) = HardSwish(x). Quantizing does without this step, since runtimes take the two apart again. */
export const useHardSwish = rulePass({
  id: 'use-hard-swish',
  summary: 'Gated hard-sigmoids made HardSwish',
  at: ['HardSigmoid'],
  opset: 14,
  match(gate, { model }) {
    const [x, product] = [gate.input(), gate.output().soleUser];
    const isStandard = Math.abs(6 * (gate.float('alpha') ?? 0.2) - 1) < 1e-6 && (gate.float('beta') ?? 0.5) === 0.5;
    if (!isStandard || !product?.is('Mul') || !product.inputs.includes(x)) return undefined;
    return () => computeInstead(model, product, 'HardSwish', [x]);
  },
});

function fuse(model: Model, clip: Node, types: Types): boolean {
  const bounds = clipBounds(clip);
  const before = affineOf(clip.input().producer, SCALAR);
  if (bounds?.min !== 0 || bounds.max !== 6 || !matches(before, 1, 3)) return false;
  // A computed value of unknown rank is taken for the activation of a layer.
  const { input } = before;
  if (input.producer ? types.shape(input)?.length === 0 : !input.shape?.length) return false;
  const next = clip.output().soleUser;
  const dividesBySix = (node: Node | undefined, value: Value): node is Node => {
    const affine = affineOf(node, SCALAR);
    return node?.graph === clip.graph && matches(affine, 1 / 6, 0) && affine.input === value;
  };
  const gate = (builder: Builder, output?: Value): Value =>
    builder.op('HardSigmoid', [input], { alpha: attribute.float(1 / 6), beta: attribute.float(0.5) }, output);

  const product = next?.is('Mul') ? next : undefined;
  const last = product?.output().soleUser;
  if (dividesBySix(next, clip.output())) {
    gate(Builder.before(model, clip), next.output());
    removeIfUnused(next);
  } else if (product && product.inputs[0] !== product.inputs[1] && dividesBySix(last, product.output())) {
    product.replaceInput(clip.output(), gate(Builder.before(model, clip)));
    product.setOutput(0, last.output());
    removeIfUnused(last);
    removeIfUnused(clip);
  } else {
    return false;
  }
  return true;
}

function matches(affine: Affine | undefined, scale: number, shift: number): affine is Affine {
  return affine !== undefined && Math.abs(affine.scale[0]! / scale - 1) < 1e-6 && affine.shift[0] === shift;
}
