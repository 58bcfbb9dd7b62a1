import { inferTypes, type Types } from '../analysis/inference/infer-types';
import type { Model } from '../ir/model';
import type { Shape } from '../ir/value-type';

/**
 * The types that a rewrite may rely on, inferred when first asked for. They stay true while every value keeps its
 * meaning; of values made later they know nothing.
 */
export function lazyTypes(model: Model): Types {
  let inferred: Types | undefined;
  const types = (): Types => (inferred ??= inferTypes(model, { trustDeclared: false, inputShapes: namedSizes(model) }));
  return {
    of: (value) => types().of(value),
    element: (value) => types().element(value),
    shape: (value) => types().shape(value),
    content: (value) => types().content(value),
  };
}

/**
 * Gives each unnamed size of an input a name, so that it can be followed. A name that one shape has twice, as in
 * [None, None], seldom promises a square, so each use of it counts as a size of its own.
 */
function namedSizes({ graph }: Model): Map<string, Shape> {
  const inputs = graph.requiredInputs;
  const repeated = new Set(inputs.flatMap(({ shape = [] }) => shape.filter((dim, axis) => shape.indexOf(dim) < axis)));
  const symbols = new Map<string, string>();
  const shapes = new Map<string, Shape>();
  for (const [index, { name, shape }] of inputs.entries()) {
    const named = shape?.map((dim, axis) => {
      if (typeof dim === 'number') return dim;
      const own = `size${index}_${axis}`;
      if (dim === null || repeated.has(dim)) return own;
      if (!symbols.has(dim)) symbols.set(dim, own);
      return symbols.get(dim)!;
    });
    if (named) shapes.set(name, named);
  }
  return shapes;
}

/** True only where both are known in full. */
export function isSameShape(a: Shape | undefined, b: Shape | undefined): boolean {
  return a !== undefined && a.length === b?.length && a.every((dim, axis) => dim !== null && dim === b[axis]);
}
