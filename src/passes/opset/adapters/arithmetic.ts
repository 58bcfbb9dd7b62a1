import { elementFacts, isFloat } from '../../../ir/element-type';
import { Tensor } from '../../../ir/tensor';
import type { Rewrite } from '../rewrite';
import { each, type Adapters } from '../rule';

const BOUNDS = ['min', 'max'];

/** Other integers pass through a wider type, which the type check arranges. */
function isIndexType(r: Rewrite): boolean {
  return r.knownElement() === 'int32' || r.knownElement() === 'int64';
}

function broadcasts(r: Rewrite): boolean {
  const shapes = r.node.inputs.map((input) => r.types.shape(input));
  return (
    shapes.length > 1 && shapes.some((shape) => !shape || shape.includes(null) || shape.join() !== shapes[0]?.join())
  );
}

export const ARITHMETIC_ADAPTERS: Adapters = {
  'Clip-11': {
    up(r) {
      for (const [index, name] of BOUNDS.entries()) {
        if (r.node.attributes.has(name)) r.node.setInput(index + 1, r.scalar(r.element(), r.number(name)));
      }
      r.drop(...BOUNDS);
    },
    writeOutIf: (r) =>
      r.knownElement() === 'double' || [1, 2].some((index) => r.node.inputs[index] && !r.knownValues(index)),
    down(r) {
      for (const [index, name] of BOUNDS.entries())
        r.set({ [name]: r.node.inputs[index + 1] && r.values(index + 1)[0] });
      r.keepInputs(1);
    },
  },
  ...each('Clip-12 Max-12 Min-12', { writeOutIf: isIndexType }),
  ...each('Sum-8 Mean-8', { writeOutIf: broadcasts }),
  ...each('Max-8 Min-8', {
    down(r) {
      if (broadcasts(r)) r.refuse(`opset ${r.opset} needs inputs of one known shape`);
    },
  }),
  'Pow-12': {
    /** Base and exponent must share a float type. */
    down(r) {
      const [base, exponent] = [r.knownElement(0), r.knownElement(1)];
      if (!base || !exponent) return;
      const needsExponent = isFloat(exponent) && elementFacts(exponent).bits > elementFacts(base).bits;
      const type = isFloat(base) ? (needsExponent ? exponent : base) : 'double';
      r.mapInput(0, (x) => r.cast(x, base, type));
      r.mapInput(1, (y) => r.cast(y, exponent, type));
      if (type !== base) r.mapOutput(0, (z) => r.cast(z, type, base));
    },
  },
  'Mod-28': {
    down(r) {
      if (!r.number('fmod') && isFloat(r.knownElement())) r.refuse(`opset ${r.opset} takes floats only with fmod`);
    },
  },
  'Gemm-11': {
    down(r) {
      if (!r.node.inputs[2]) r.node.setInput(2, r.constant(Tensor.zeros(r.element(), [1]), 'bias'));
    },
  },
  'Gemm-29': { writeOutIf: (r) => r.rank() !== 2 },
  'Range-27': { down: (r) => r.drop('stash_type') },
  'HammingWindow-29': {
    up: (r) => r.set({ alpha: 25 / 46, beta: 21 / 46 }),
    writeOutIf: (r) => r.number('alpha') !== Math.fround(25 / 46) || r.number('beta') !== Math.fround(21 / 46),
    down: (r) => r.drop('alpha', 'beta'),
  },
};
