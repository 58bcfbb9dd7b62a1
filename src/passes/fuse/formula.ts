/** Recognises a formula however an exporter has ordered and grouped its arithmetic, by multiplying it out. */
import type { Types } from '../../analysis/inference/infer-types';
import { constantOf } from '../../ir/edit';
import { isFloat } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';

/** A coefficient, and the power of each variable. */
export type Term = [coefficient: number, powers: Readonly<Record<string, number>>];
/** The values at which multiplying out stops. `x` is the main input. */
export type Variables = { x: Value } & Record<string, Value | undefined>;

const ARITHMETIC = ['Add', 'Sub', 'Mul', 'Div', 'Pow', 'Reciprocal', 'Neg', 'Identity'];
/** No formula of interest is longer, and the limit keeps the work for each node constant. */
const MOST_NODES = 10;
const MOST_TERMS = 8;
/** Exporters write constants such as √2 to five digits or so, and 16-bit floats hold only three. */
const TOLERANCE: Record<string, number | undefined> = { float: 5e-5, float16: 2e-3, bfloat16: 1e-2 };

/** The value of a float constant with one element. */
export function scalarOf(value: Value | undefined): number | undefined {
  const tensor = constantOf(value);
  return tensor?.size === 1 && isFloat(tensor.type) ? tensor.values()[0] : undefined;
}

/** Like `scalarOf`, unless broadcasting the constant might give `x` more axes. */
export function scalarFor(x: Value, value: Value | undefined, types: Types): number | undefined {
  const [scalar, rank] = [scalarOf(value), constantOf(value)?.dims.length];
  return scalar !== undefined && (!rank || rank <= (types.shape(x)?.length ?? 0)) ? scalar : undefined;
}

/** For a node with two inputs, the one that is not `value`. */
export function otherInput(node: Node, value: Value | undefined): Value | undefined {
  return node.inputs[node.inputs[0] === value ? 1 : 0];
}

export function isFormula(value: Value, variables: Variables, wanted: readonly Term[], types: Types): boolean {
  const found = multiplyOut(value, variables, types);
  if (found?.length !== wanted.length) return false;
  const tolerance = TOLERANCE[types.element(variables.x) ?? ''] ?? -1;
  return wanted.every(([coefficient, powers]) =>
    found.some((term) => keyOf(term[1]) === keyOf(powers) && Math.abs(term[0] / coefficient - 1) <= tolerance),
  );
}

/** The computed values that `value` follows from by arithmetic, itself and the nearest first. */
export function arithmeticSources(value: Value): Value[] {
  const sources = new Set([value]);
  for (const { producer } of sources) {
    if (!producer?.is(...ARITHMETIC) || sources.size > MOST_NODES) continue;
    for (const input of producer.inputs) if (input && !constantOf(input)) sources.add(input);
  }
  return [...sources];
}

/** The arithmetic nodes that follow from `value` in its graph, the nearest first. */
export function arithmeticAfter(value: Value): Node[] {
  const nodes = new Set<Node>();
  const values = [value];
  for (const { readers } of values) {
    for (const user of readers.size <= 2 ? readers : []) {
      if (nodes.has(user) || nodes.size === MOST_NODES || user.graph !== value.graph || !user.is(...ARITHMETIC))
        continue;
      nodes.add(user);
      values.push(user.output());
    }
  }
  return [...nodes];
}

/** Where a formula around `core` may end so that nothing else needs `core`, the farthest first. */
export function endsAfter(core: Value): Node[] {
  const nodes = arithmeticAfter(core);
  const isEnd = (end: Node): boolean => {
    const inside = new Set([core]);
    for (const value of inside) {
      if (value.isOutput || value.readers.size > 2 || value.users.some((user) => !nodes.includes(user))) return false;
      for (const user of value.readers) if (user !== end) inside.add(user.output());
    }
    return true;
  };
  return nodes.filter(isEnd).reverse();
}

function multiplyOut(start: Value, variables: Variables, types: Types): Term[] | undefined {
  const names = new Map(Object.entries(variables).map(([name, value]) => [value, name]));
  let budget = 2 * MOST_NODES;
  const expand = (value: Value | undefined): Term[] | undefined => {
    if (!value) return undefined;
    const name = names.get(value);
    if (name) return [[1, { [name]: 1 }]];
    const scalar = scalarFor(variables.x, value, types);
    if (scalar !== undefined) return [[scalar, {}]];
    const node = value.producer;
    if (!node?.is(...ARITHMETIC) || budget-- <= 0) return undefined;
    const [a, b] = [expand(node.inputs[0]), node.inputs.length > 1 ? expand(node.inputs[1]) : []];
    const terms = a && b && apply(node.op, a, b);
    return terms && terms.length <= MOST_TERMS ? collected(terms) : undefined;
  };
  return expand(start);
}

function apply(op: string, a: Term[], b: Term[]): Term[] | undefined {
  switch (op) {
    case 'Add':
      return [...a, ...b];
    case 'Sub':
      return [...a, ...times(b, [[-1, {}]])];
    case 'Neg':
      return times(a, [[-1, {}]]);
    case 'Mul':
      return times(a, b);
    case 'Div': {
      const inverse = power(b, -1);
      return inverse && times(a, inverse);
    }
    case 'Reciprocal':
      return power(a, -1);
    case 'Pow':
      return b.length === 1 && !keyOf(b[0]![1]) ? power(a, b[0]![0]) : undefined;
    default:
      return a;
  }
}

function times(a: Term[], b: Term[]): Term[] {
  return a.flatMap(([first, left]) =>
    b.map(([second, right]): Term => {
      const powers = { ...left };
      for (const [name, exponent] of Object.entries(right)) powers[name] = (powers[name] ?? 0) + exponent;
      return [first * second, powers];
    }),
  );
}

function power(terms: Term[], exponent: number): Term[] | undefined {
  if (exponent === 2) return times(terms, terms);
  const [term, ...more] = terms;
  if (!term || more.length > 0 || !Number.isInteger(exponent)) return undefined;
  const powers = Object.entries(term[1]).map(([name, own]) => [name, own * exponent] as const);
  return [[term[0] ** exponent, Object.fromEntries(powers)]];
}

function collected(terms: Term[]): Term[] {
  const sums = new Map<string, Term>();
  for (const [coefficient, powers] of terms)
    sums.set(keyOf(powers), [coefficient + (sums.get(keyOf(powers))?.[0] ?? 0), powers]);
  return [...sums.values()].filter(([coefficient]) => coefficient !== 0);
}

function keyOf(powers: Term[1]): string {
  return Object.entries(powers)
    .filter(([, exponent]) => exponent)
    .sort()
    .join();
}
