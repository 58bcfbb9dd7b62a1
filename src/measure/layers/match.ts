/** Finds which results of two models are the same one: by name where names hold, else by place, shape and values. */
import { isHeavy } from '../../analysis/diff/families';
import { ErrorSums } from '../error-sums';
import type { Sketch } from './sketches';
import type { Station } from './stations';

/** A layer before these can take them into its weights, and a quantizer can do the work of a clamp. */
const AFFINE = new Set(['BatchNormalization', 'Add', 'Sub', 'Mul', 'Div']);
const CLAMPS = new Set(['Relu', 'Clip']);
/** How many results past the last matches are looked at. */
const REACH = 48;
/** In dB. Likeness below `least` proves nothing, and above `plenty` is enough whatever came before. */
const LIKENESS = { least: 10, plenty: 40, lossInALayer: 8, margin: 3 };

/** For each station of the other model that has one, its counterpart in the reference. Inputs and outputs share names. */
export function matchStations(
  reference: readonly Station[],
  other: readonly Station[],
  sketches: ReadonlyMap<Station, Sketch>,
  outputNames: ReadonlySet<string>,
): Map<Station, Station> {
  const matcher = new Matcher(reference, sketches);
  const byName = new Map(reference.flatMap((station) => station.names.map((name) => [name, station] as const)));
  const namesake = (station: Station, names = station.names): Station | undefined =>
    names.map((name) => byName.get(name)).find((found) => found && matcher.sameShape(found, station));
  const plausible = other.filter((station) => {
    const found = namesake(station);
    return found && (found.family === station.family || AFFINE.has(found.family) || CLAMPS.has(found.family));
  });
  // Two exporters that both number their tensors share names by chance.
  const shared = other.filter(({ names }) => names.some((name) => byName.has(name)));
  const namesHold = plausible.length >= 0.9 * shared.length && plausible.length > other.length / 2;

  for (const station of other) {
    const fixed = station.names.filter((name) => namesHold || !station.node || outputNames.has(name));
    const found = namesake(station, fixed);
    if (found) matcher.pair(station, found);
  }
  for (const station of other) matcher.passAbsorbedClamp(station);
  for (const station of other) matcher.visit(station, !namesHold || weighs(station));
  return matcher.pairs;
}

function weighs({ node }: Station): boolean {
  return node !== undefined && isHeavy(node);
}

class Matcher {
  readonly pairs = new Map<Station, Station>();
  private readonly taken = new Map<Station, Station>();
  /** For unmatched stations of the other model: the nearest matched ones before them. */
  private readonly behind = new Map<Station, Station[]>();
  /** Results that depend on no values, such as position embeddings. */
  private readonly roots: Station[];

  constructor(
    reference: readonly Station[],
    private readonly sketches: ReadonlyMap<Station, Sketch>,
  ) {
    this.roots = reference.filter(({ node, inputs }) => node && inputs.length === 0);
  }

  sameShape(a: Station, b: Station): boolean {
    const [first, second] = [this.sketches.get(a), this.sketches.get(b)];
    return first && second ? first.dims.join() === second.dims.join() : !a.node && !b.node;
  }

  pair(station: Station, counterpart: Station): void {
    const former = this.taken.get(counterpart);
    if (former) {
      this.pairs.delete(former);
      this.behind.set(former, this.matchedBefore(former));
    }
    this.pairs.set(station, counterpart);
    this.taken.set(counterpart, station);
  }

  /** An integer operator whose range does the work of the Relu after it may keep its own result's name. */
  passAbsorbedClamp(station: Station): void {
    const named = this.pairs.get(station);
    if (!named || !CLAMPS.has(named.readers[0]?.family ?? '')) return;
    const end = this.withFolded(named, station, false);
    this.taken.delete(named);
    this.pair(station, end);
  }

  /** Call in order of execution. */
  visit(station: Station, search: boolean): void {
    if (this.pairs.has(station)) return;
    const before = this.matchedBefore(station);
    const found = search && this.sketches.has(station) && (this.continued(station) ?? this.find(station, before));
    if (found) this.pair(station, found);
    else this.behind.set(station, before);
  }

  private matchedBefore({ inputs }: Station): Station[] {
    const all = inputs.flatMap((input) => (this.pairs.has(input) ? input : (this.behind.get(input) ?? [])));
    return [...new Set(all)].slice(-REACH);
  }

  /** An integer product adds its bias in a node of its own, so the match moves on to that node. */
  private continued({ family, inputs: [product, ...more] }: Station): Station | undefined {
    const counterpart = product && this.pairs.get(product);
    const lacksBias = product?.node?.is('MatMul', 'MatMulInteger', 'ConvInteger', 'QLinearMatMul');
    const hasBias = counterpart?.node?.is('Gemm', 'Conv') && counterpart.node.inputs[2];
    return family === 'Add' && more.length === 0 && lacksBias && hasBias ? counterpart : undefined;
  }

  private find(station: Station, before: readonly Station[]): Station | undefined {
    const starts = before.flatMap((matched) => this.pairs.get(matched) ?? []);
    const near = this.freeAfter(starts).filter((candidate) => this.sameShape(candidate, station));
    const placed = near
      .filter((candidate) => this.standsLike(candidate, station, starts))
      .map((candidate) => this.withFolded(candidate, station, weighs(station)));
    const [byPlace, byValues] = [this.likest(station, placed), this.likest(station, near)];
    // After a damaged layer no values are alike, and the place alone must do.
    const expected = Math.min(LIKENESS.plenty, ...before.map((input) => this.likeness(input, this.pairs.get(input))));
    const toBeat = byPlace ? this.likeness(station, byPlace) + LIKENESS.margin : expected - LIKENESS.lossInALayer;
    return this.likeness(station, byValues) > Math.max(LIKENESS.least, toBeat) ? byValues : byPlace;
  }

  private freeAfter(starts: readonly Station[]): Station[] {
    const isFree = (station: Station): boolean => !this.taken.has(station);
    const found = new Set((starts.length > 0 ? starts.flatMap(({ readers }) => readers) : this.roots).filter(isFree));
    for (const { readers } of found) if (found.size < REACH) readers.filter(isFree).forEach((next) => found.add(next));
    return [...found].sort((a, b) => a.index - b.index);
  }

  /** The same operator on the same inputs. Before a heavy one, lighter nodes may have been rewritten. */
  private standsLike(candidate: Station, station: Station, starts: readonly Station[]): boolean {
    if (candidate.family !== station.family) return false;
    const inputs = new Set(candidate.inputs);
    if (weighs(station)) {
      for (const input of inputs) {
        if (this.taken.has(input) || weighs(input) || inputs.size > REACH) continue;
        inputs.delete(input);
        for (const earlier of input.inputs) inputs.add(earlier);
      }
    } else if (!station.inputs.every((input) => this.pairs.has(input))) {
      return false;
    }
    return inputs.size === starts.length && starts.every((start) => inputs.has(start));
  }

  /** Moves past the nodes that follow in the reference, and that the other model has taken into this one. */
  private withFolded(candidate: Station, station: Station, takesAffine: boolean): Station {
    let end = candidate;
    for (;;) {
      const [next, ...more] = end.readers;
      if (!next || more.length > 0 || next.inputs.length > 1 || this.taken.has(next)) return end;
      const folds = AFFINE.has(next.family) ? takesAffine : CLAMPS.has(next.family) && station.grid;
      const kept = station.readers.some(({ family, inputs }) => family === next.family && inputs.length === 1);
      if (!folds || kept || !this.sameShape(next, station)) return end;
      end = next;
    }
  }

  /** The first, unless a later one is clearly more alike. */
  private likest(station: Station, candidates: readonly Station[]): Station | undefined {
    let best = candidates[0];
    for (const candidate of candidates)
      if (this.likeness(station, candidate) > Math.max(0, this.likeness(station, best)) + 0.5) best = candidate;
    return best;
  }

  private likeness(station: Station, candidate: Station | undefined): number {
    if (!candidate) return -Infinity;
    const [expected, actual] = [this.sketches.get(candidate), this.sketches.get(station)];
    const sums = new ErrorSums();
    if (expected && actual) sums.add(expected.points, actual.points);
    return sums.sqnr;
  }
}
