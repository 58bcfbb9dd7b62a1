import type { Types } from '../../analysis/inference/infer-types';
import { attribute } from '../../ir/attribute';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { computeInstead, rulePass } from '../node-rule';
import { arithmeticSources, endsAfter, isFormula, type Term } from './formula';

const TANH_SLOPE = Math.sqrt(2 / Math.PI);
/** What Erf or Tanh is applied to. */
const ARGUMENTS: Record<string, Term[]> = {
  Erf: [[Math.SQRT1_2, { x: 1 }]],
  Tanh: [
    [TANH_SLOPE, { x: 1 }],
    [TANH_SLOPE * 0.044715, { x: 3 }],
  ],
};
const GATED: Term[] = [
  [0.5, { x: 1 }],
  [0.5, { x: 1, curve: 1 }],
];

/** Matches x·(1 + curve(…))/2 around an Erf or a Tanh. */
export function geluAround(curve: Node, types: Types): { x: Value; last: Node } | undefined {
  for (const x of arithmeticSources(curve.input())) {
    if (x.readers.size < 2 || !isFormula(curve.input(), { x }, ARGUMENTS[curve.op] ?? [], types)) continue;
    const last = endsAfter(curve.output()).find((end) =>
      isFormula(end.output(), { x, curve: curve.output() }, GATED, types),
    );
    if (last) return { x, last };
  }
  return undefined;
}

export const fuseGelu = rulePass({
  id: 'fuse-gelu',
  summary: 'Written-out Gelus fused',
  at: Object.keys(ARGUMENTS),
  opset: 20,
  match(curve, { model, types }) {
    const gelu = geluAround(curve, types);
    const approximate = curve.is('Tanh') ? attribute.string('tanh') : undefined;
    return gelu && (() => computeInstead(model, gelu.last, 'Gelu', [gelu.x], { approximate }));
  },
});
