/**
 * Arithmetic on sizes. A symbolic result is a polynomial in the model's own names, always spelled the same way
 * ("2*batch*length+1"), so that equal strings mean equal sizes. Whatever cannot be said exactly is null.
 */
import type { Dim } from '../../ir/value-type';

/** From the sorted names of a term, joined by "*", to its coefficient. The constant term has the empty key. */
type Polynomial = Map<string, number>;

const NAME = /^[A-Za-z_][\w.]*$/;
const CAPPED = /^min\((\d+),(.+)\)$/;
/** Longer expressions help nobody, and must not grow with the depth of the graph. */
const LONGEST = 96;
/** Every layer of a deep model asks for the same few products. */
const products = new Map<string, Dim>();
const MOST_REMEMBERED = 1000;

export function add(a: Dim, b: Dim): Dim {
  if (typeof a === 'number' && typeof b === 'number') return exact(a, b, a + b);
  if (a === 0 || b === 0) return a === 0 ? b : a;
  const [left, right] = [parse(a), parse(b)];
  if (!left || !right) return null;
  for (const [term, coefficient] of right) accumulate(left, term, coefficient);
  return spell(left);
}

export function subtract(a: Dim, b: Dim): Dim {
  return add(a, multiply(b, -1));
}

export function multiply(a: Dim, b: Dim): Dim {
  if (a === 0 || b === 0) return 0;
  if (typeof a === 'number' && typeof b === 'number') return exact(a, b, a * b);
  if (a === 1 || b === 1) return a === 1 ? b : a;
  if (a === null || b === null) return null;
  const key = `${typeof a} ${a}\0${typeof b} ${b}`;
  if (products.size > MOST_REMEMBERED) products.clear();
  if (!products.has(key)) products.set(key, expand(parse(a), parse(b)));
  return products.get(key) ?? null;
}

function expand(left: Polynomial | undefined, right: Polynomial | undefined): Dim {
  if (!left || !right) return null;
  const result: Polynomial = new Map();
  for (const [first, x] of left)
    for (const [second, y] of right)
      accumulate(result, [...namesIn(first), ...namesIn(second)].sort().join('*'), x * y);
  return spell(result);
}

/** Only where nothing remains, whatever the symbols stand for. */
export function divideExactly(a: Dim, b: Dim): Dim {
  if (b === 0 || b === null) return null;
  if (b === 1) return a;
  if (a === b) return 1;
  const [dividend, [divisor, ...more] = []] = [parse(a), parse(b)];
  if (!dividend || !divisor || more.length > 0) return null;
  const result: Polynomial = new Map();
  for (const [term, coefficient] of dividend) {
    const names = namesIn(term);
    for (const name of namesIn(divisor[0])) {
      if (!names.includes(name)) return null;
      names.splice(names.indexOf(name), 1);
    }
    accumulate(result, names.join('*'), coefficient / divisor[1]);
  }
  return spell(result);
}

export function divideDown(a: Dim, b: number): Dim {
  if (typeof a === 'number') return b > 0 ? Math.floor(a / b) : null;
  const constant = parse(a)?.get('') ?? 0;
  return add(divideExactly(subtract(a, constant), b), divideDown(constant, b));
}

export function divideUp(a: Dim, b: number): Dim {
  return divideDown(add(a, b - 1), b);
}

export function product(dims: readonly Dim[]): Dim {
  const numbers = dims.filter((dim) => typeof dim === 'number');
  const others = dims.filter((dim) => typeof dim !== 'number');
  // Multiplying the numbers first saves most of the symbolic steps.
  return multiply(numbers.reduce<Dim>(multiply, 1), others.reduce<Dim>(multiply, 1));
}

export function sum(dims: readonly Dim[]): Dim {
  const repeats = new Map<Dim, number>();
  for (const dim of dims) repeats.set(dim, (repeats.get(dim) ?? 0) + 1);
  return [...repeats].reduce<Dim>((total, [dim, times]) => add(total, multiply(dim, times)), 0);
}

/** True only when it is certain. */
export function isNonNegative(dim: Dim): boolean {
  return typeof dim === 'number' ? dim >= 0 : dim !== null && !dim.includes('-');
}

export function smaller(a: Dim, b: Dim): Dim {
  if (typeof a === 'number' && typeof b === 'number') return Math.min(a, b);
  if (a === b || isNonNegative(subtract(b, a))) return a;
  if (isNonNegative(subtract(a, b))) return b;
  const [cap, size] = typeof a === 'number' ? [a, b] : [b, a];
  return typeof cap === 'number' && cap > 1 && parse(size) && isNonNegative(size) ? `min(${cap},${size})` : null;
}

export function broadcast(a: Dim, b: Dim): Dim {
  if (a === b || b === 1) return a;
  if (a === 1) return b;
  if (typeof a === 'number') return typeof b === 'number' ? null : a;
  if (typeof b === 'number') return b;
  if (a === null || b === null) return null;
  // A table of positions cut to the input's length: min(512,n) broadcasts with n only where it is n.
  if (CAPPED.exec(a)?.[2] === b) return b;
  return CAPPED.exec(b)?.[2] === a ? a : null;
}

/** The most telling of several descriptions of one size. */
export function best(...dims: readonly (Dim | undefined)[]): Dim {
  return dims.find((dim) => typeof dim === 'number') ?? dims.find((dim) => typeof dim === 'string') ?? null;
}

/** What a symbolic size comes to, if all of its names are given. */
export function valueAt(dim: string, sizes: ReadonlyMap<string, number>): number | undefined {
  let total = 0;
  for (const [term, coefficient] of parse(dim) ?? [['', NaN]])
    total += namesIn(term).reduce((value, name) => value * (sizes.get(name) ?? NaN), coefficient);
  return Number.isSafeInteger(total) && total >= 0 ? total : undefined;
}

function exact(a: number, b: number, result: number): Dim {
  return [a, b, result].every(Number.isSafeInteger) ? result : null;
}

function namesIn(term: string): string[] {
  return term ? term.split('*') : [];
}

function accumulate(polynomial: Polynomial, term: string, coefficient: number): void {
  polynomial.set(term, (polynomial.get(term) ?? 0) + coefficient);
}

/** A name that is no identifier, such as "batch size", takes no part in arithmetic. */
function parse(dim: Dim): Polynomial | undefined {
  if (dim === null) return undefined;
  if (typeof dim === 'number') return Number.isSafeInteger(dim) ? new Map([['', dim]]) : undefined;
  const polynomial: Polynomial = new Map();
  for (const term of dim.split(/(?=[+-])/)) {
    const factors = term.replace(/^[+-]/, '').split('*');
    const coefficient = /^\d+$/.test(factors[0] ?? '') ? Number(factors.shift()) : 1;
    if (!factors.every((factor) => NAME.test(factor))) return undefined;
    accumulate(polynomial, factors.sort().join('*'), term.startsWith('-') ? -coefficient : coefficient);
  }
  // Some exporters name dimensions "0" and "1"; those are names, not sizes.
  return polynomial.size === 1 && polynomial.has('') ? undefined : polynomial;
}

function spell(polynomial: Polynomial): Dim {
  const terms = [...polynomial].filter(([, coefficient]) => coefficient !== 0);
  if (!terms.every(([, coefficient]) => Number.isSafeInteger(coefficient))) return null;
  if (terms.every(([term]) => !term)) return terms[0]?.[1] ?? 0;
  const text = terms
    .sort(([a], [b]) => (!b || (a && a < b) ? -1 : 1))
    .map(([term, coefficient]) => {
      const size = Math.abs(coefficient);
      return (coefficient < 0 ? '-' : '+') + [...(size === 1 && term ? [] : [size]), ...namesIn(term)].join('*');
    })
    .join('');
  return text.length > LONGEST ? null : text.replace(/^\+/, '');
}
