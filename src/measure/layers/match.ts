/** Finds which results of two models are the same one: by name where names hold, else by place, shape and values. */
import { isHeavy, operatorOf } from '../../ops/operators';
import { ErrorSums } from '../error-sums';
import type { Sketch } from './sketches';
import type { Activation } from './activations';

/** Operators that may be missing from the other model: folded into weights, or replaced by a quantizer's range. */
const AFFINE = new Set(['BatchNormalization', 'Add', 'Sub', 'Mul', 'Div']);
const CLAMPS = new Set(['Relu', 'Clip']);
/** How many results past the last matches are looked at. */
const REACH = 48;
/** In dB. A similarity below `least` is ignored, and one above `plenty` is always a match. */
const LIKENESS = { least: 10, plenty: 40, lossInALayer: 8, margin: 3 };

/** For each activation of the other model that has one, its counterpart in the reference. Inputs and outputs share names. */
export function matchActivations(
  reference: readonly Activation[],
  other: readonly Activation[],
  sketches: ReadonlyMap<Activation, Sketch>,
  outputNames: ReadonlySet<string>,
): Map<Activation, Activation> {
  const matcher = new Matcher(reference, sketches);
  const byName = new Map(
    reference.flatMap((activation) => activation.names.map((name) => [name, activation] as const)),
  );
  const namesake = (activation: Activation, names = activation.names): Activation | undefined =>
    names.map((name) => byName.get(name)).find((found) => found && matcher.sameShape(found, activation));
  const plausible = other.filter((activation) => {
    const found = namesake(activation);
    return found && (found.family === activation.family || AFFINE.has(found.family) || CLAMPS.has(found.family));
  });
  // Two exporters that both number their tensors share names by chance.
  const shared = other.filter(({ names }) => names.some((name) => byName.has(name)));
  const namesHold = plausible.length >= 0.9 * shared.length && plausible.length > other.length / 2;

  for (const activation of other) {
    const fixed = activation.names.filter((name) => namesHold || !activation.node || outputNames.has(name));
    const found = namesake(activation, fixed);
    if (found) matcher.pair(activation, found);
  }
  for (const activation of other) matcher.passAbsorbedClamp(activation);
  const partial = new Set(other.flatMap((activation) => partialSumsOf(activation, matcher.pairs)));
  for (const activation of other)
    matcher.visit(activation, !partial.has(activation) && (!namesHold || weighs(activation)));
  return matcher.pairs;
}

/**
 * Where the other model adds two results and the reference has one, a layer was split, as for its outlier channels.
 * The parts stand where the layer stood, but neither of them is its result.
 */
function partialSumsOf(sum: Activation, pairs: ReadonlyMap<Activation, Activation>): Activation[] {
  if (sum.family !== 'Add' || sum.inputs.length !== 2 || pairs.get(sum)?.inputs.length !== 1) return [];
  const parts = sum.inputs.flatMap((part) => (part.family === 'Add' ? [part, ...part.inputs] : [part]));
  return parts.filter(weighs).length === 2 ? parts : [];
}

function weighs({ node }: Activation): boolean {
  return node !== undefined && isHeavy(node);
}

class Matcher {
  readonly pairs = new Map<Activation, Activation>();
  private readonly taken = new Map<Activation, Activation>();
  /** For unmatched activations of the other model: the nearest matched ones before them. */
  private readonly behind = new Map<Activation, Activation[]>();
  /** Results that depend on no values, such as position embeddings. */
  private readonly roots: Activation[];

  constructor(
    reference: readonly Activation[],
    private readonly sketches: ReadonlyMap<Activation, Sketch>,
  ) {
    this.roots = reference.filter(({ node, inputs }) => node && inputs.length === 0);
  }

  sameShape(a: Activation, b: Activation): boolean {
    const [first, second] = [this.sketches.get(a), this.sketches.get(b)];
    return first && second ? first.dims.join() === second.dims.join() : !a.node && !b.node;
  }

  pair(activation: Activation, counterpart: Activation): void {
    const former = this.taken.get(counterpart);
    if (former) {
      this.pairs.delete(former);
      this.behind.set(former, this.matchedBefore(former));
    }
    this.pairs.set(activation, counterpart);
    this.taken.set(counterpart, activation);
  }

  /** An integer operator whose range does the work of the Relu after it may keep its own result's name. */
  passAbsorbedClamp(activation: Activation): void {
    const named = this.pairs.get(activation);
    if (!named || !CLAMPS.has(named.readers[0]?.family ?? '')) return;
    const end = this.withFolded(named, activation, false);
    this.taken.delete(named);
    this.pair(activation, end);
  }

  /** Call in order of execution. */
  visit(activation: Activation, search: boolean): void {
    if (this.pairs.has(activation)) return;
    const before = this.matchedBefore(activation);
    const found =
      search && this.sketches.has(activation) && (this.continued(activation) ?? this.find(activation, before));
    if (found) this.pair(activation, found);
    else this.behind.set(activation, before);
  }

  private matchedBefore({ inputs }: Activation): Activation[] {
    const all = inputs.flatMap((input) => (this.pairs.has(input) ? input : (this.behind.get(input) ?? [])));
    return [...new Set(all)].slice(-REACH);
  }

  /** An integer product adds its bias in a node of its own, so the match moves on to that node. */
  private continued({ family, inputs: [product, ...more] }: Activation): Activation | undefined {
    const counterpart = product && this.pairs.get(product);
    const lacksBias = product?.node?.is('MatMul', 'MatMulInteger', 'ConvInteger', 'QLinearMatMul');
    const hasBias = counterpart?.node?.inputs[operatorOf(counterpart.node).bias ?? -1];
    return family === 'Add' && more.length === 0 && lacksBias && hasBias ? counterpart : undefined;
  }

  private find(activation: Activation, before: readonly Activation[]): Activation | undefined {
    const starts = before.flatMap((matched) => this.pairs.get(matched) ?? []);
    const near = this.freeAfter(starts).filter((candidate) => this.sameShape(candidate, activation));
    const placed = near
      .filter((candidate) => this.standsLike(candidate, activation, starts))
      .map((candidate) => this.withFolded(candidate, activation, weighs(activation)));
    const [byPlace, byValues] = [this.likest(activation, placed), this.likest(activation, near)];
    // After a damaged layer the values are no longer similar, so match by position in the graph.
    const expected = Math.min(LIKENESS.plenty, ...before.map((input) => this.likeness(input, this.pairs.get(input))));
    const toBeat = byPlace ? this.likeness(activation, byPlace) + LIKENESS.margin : expected - LIKENESS.lossInALayer;
    return this.likeness(activation, byValues) > Math.max(LIKENESS.least, toBeat) ? byValues : byPlace;
  }

  private freeAfter(starts: readonly Activation[]): Activation[] {
    const isFree = (activation: Activation): boolean => !this.taken.has(activation);
    const found = new Set((starts.length > 0 ? starts.flatMap(({ readers }) => readers) : this.roots).filter(isFree));
    for (const { readers } of found) if (found.size < REACH) readers.filter(isFree).forEach((next) => found.add(next));
    return [...found].sort((a, b) => a.index - b.index);
  }

  /** The same operator on the same inputs. Before a heavy one, lighter nodes may have been rewritten. */
  private standsLike(candidate: Activation, activation: Activation, starts: readonly Activation[]): boolean {
    if (candidate.family !== activation.family) return false;
    const inputs = new Set(candidate.inputs);
    if (weighs(activation)) {
      for (const input of inputs) {
        if (this.taken.has(input) || weighs(input) || inputs.size > REACH) continue;
        inputs.delete(input);
        for (const earlier of input.inputs) inputs.add(earlier);
      }
    } else if (!activation.inputs.every((input) => this.pairs.has(input))) {
      return false;
    }
    return inputs.size === starts.length && starts.every((start) => inputs.has(start));
  }

  /** Moves past the nodes that follow in the reference, and that the other model has taken into this one. */
  private withFolded(candidate: Activation, activation: Activation, takesAffine: boolean): Activation {
    let end = candidate;
    for (;;) {
      const [next, ...more] = end.readers;
      if (!next || more.length > 0 || next.inputs.length > 1 || this.taken.has(next)) return end;
      const folds = AFFINE.has(next.family) ? takesAffine : CLAMPS.has(next.family) && activation.grid;
      const kept = activation.readers.some(({ family, inputs }) => family === next.family && inputs.length === 1);
      if (!folds || kept || !this.sameShape(next, activation)) return end;
      end = next;
    }
  }

  /** Picks the first candidate, unless a later one is clearly more similar. */
  private likest(activation: Activation, candidates: readonly Activation[]): Activation | undefined {
    let best = candidates[0];
    for (const candidate of candidates)
      if (this.likeness(activation, candidate) > Math.max(0, this.likeness(activation, best)) + 0.5) best = candidate;
    return best;
  }

  private likeness(activation: Activation, candidate: Activation | undefined): number {
    if (!candidate) return -Infinity;
    const [expected, actual] = [this.sketches.get(candidate), this.sketches.get(activation)];
    const sums = new ErrorSums();
    if (expected && actual) sums.add(expected.points, actual.points);
    return sums.sqnr;
  }
}
