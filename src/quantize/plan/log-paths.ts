/**
 * A spectrum spans many decades, and a Log after it makes the smallest values count as much as the largest. Rounding
 * anything on the way, be it the sound, the Fourier basis or the filter bank, buries them.
 *
 * The search goes back from each Log through operators that keep such a spread. It ends without a find at an Exp, a
 * Softmax or any other curve, and at a second ordinary layer, so that a network which merely ends in a Log is spared.
 */
import { constantValues } from '../../analysis/constants';
import type { Types } from '../../analysis/inference/infer-types';
import { reachable } from '../../ir/dependencies';
import { isFloat } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Node, Slots } from '../../ir/node';
import { Passages } from '../../ir/passages';
import type { Value } from '../../ir/value';
import { isContraction, isHeavy, movesData, operatorOf, rearranges } from '../../ops/operators';
import { bankTraits, type BankTraits } from './filter-banks';

export const FEEDS_A_LOG = 'it is on the way to a Log, whose input spans decades, as a spectrogram does';

/** A convolution this long, straight on the signal, is a bank of filters even where it was learnt. */
const SHORTEST_FILTER = 16;

/** What lies between a value and the Log. */
interface Route {
  /** `bank` is one layer that only pools. After `other` layers, only a Fourier transform proves a spectrum. */
  layers: 'none' | 'bank' | 'other';
  rectified: boolean;
}

interface Visit extends Route {
  value: Value;
  /** The visits that led here, each one step nearer to a Log. */
  later: Visit[];
}

/** The nodes that must compute in float, from float weights. */
export function findLogPaths(model: Model, types: Types): Set<Node> {
  const nodes = [...model.graph.allNodes()];
  const logs = nodes.filter((node) => operatorOf(node).logarithm);
  return logs.length > 0 ? new LogSearch(model, nodes, types).from(logs) : new Set();
}

const present = (slots: Slots): Value[] => slots.filter((value) => value !== undefined);
const keepsSpread = (node: Node): boolean => operatorOf(node).homogeneous ?? movesData(node);

class LogSearch {
  private readonly passages: Passages;
  private readonly constants: ReadonlySet<Value>;
  /** What comes after a layer and its activation. Everything else is still the model's input, at most filtered. */
  private readonly features: ReadonlySet<Value>;
  private readonly visits = new Map<Value, Visit[]>();
  private readonly pending: Visit[] = [];

  constructor(
    private readonly model: Model,
    nodes: readonly Node[],
    private readonly types: Types,
  ) {
    this.passages = new Passages(nodes);
    this.constants = constantValues(model);
    const filtered = this.after(nodes.filter(isHeavy));
    const bends = (node: Node): boolean =>
      !(isContraction(node) || keepsSpread(node)) ||
      Boolean(operatorOf(node).clamps ?? operatorOf(node).rectifies?.(node));
    const activates = (node: Node): boolean =>
      node.subgraphs.length === 0 && bends(node) && this.floats(node.outputs).some((value) => filtered.has(value));
    this.features = this.after(nodes.filter(activates));
  }

  from(logs: readonly Node[]): Set<Node> {
    for (const log of logs) this.visit(log.inputs, { layers: 'none', rectified: false });
    const origins: Visit[] = [];
    for (const visit of this.pending) if (this.step(visit)) origins.push(visit);

    const path = new Set([...reachable(origins, ({ later }) => later)].map(({ value }) => value));
    const operands = [...path].flatMap((value) => this.before(value));
    const fronts = origins.flatMap(({ value }) => this.before(value)).filter((value) => !this.features.has(value));
    const feeding = reachable([...fronts, ...operands.filter((value) => this.constants.has(value))], (value) =>
      this.before(value),
    );
    const makers = [...path, ...feeding].flatMap(({ producer }) => producer ?? []);
    return new Set([...makers, ...logs.filter((log) => path.has(log.input()))]);
  }

  /** Goes on to what the value is made from, and says whether a spectrum starts here. */
  private step(visit: Visit): boolean {
    const { value, layers, rectified } = visit;
    const node = value.producer;
    this.visit(this.passages.before(value), visit, visit);
    if (!node) return value.graph === this.model.graph && layers !== 'other';
    if (isContraction(node)) return this.stepThroughLayer(node, visit);
    const { fourier = false, rectifies } = operatorOf(node);
    if (keepsSpread(node))
      this.visit(node.inputs, { layers, rectified: rectified || Boolean(rectifies?.(node)) }, visit);
    return fourier;
  }

  private stepThroughLayer(node: Node, visit: Visit): boolean {
    const { layers, rectified } = visit;
    const operands = present(node.inputs.slice(0, 2));
    const weight = operands.find((value) => this.constants.has(value));
    const data = operands.filter((value) => value !== weight);
    if (new Set(operands).size === 1) {
      this.visit(data, { layers, rectified: true }, visit);
      return false;
    }
    const { pools, isBanded, isFourier } = traitsOf(weight);
    if (isFourier) return true;
    if (pools || layers !== 'other')
      this.visit(data, { layers: pools && layers === 'none' ? 'bank' : 'other', rectified }, visit);
    if (layers === 'other' || !weight) return false;
    if (!rectified) return isBanded && !data.some(({ producer }) => operatorOf(producer).normalizes);
    const isFilter = (weight.tensor?.dims.slice(2) ?? [Infinity]).some((size) => size >= SHORTEST_FILTER);
    return (layers === 'bank' || isFilter) && !data.some((value) => this.features.has(value));
  }

  private visit(values: Slots, { layers, rectified }: Route, later?: Visit): void {
    for (const value of this.floats(values)) {
      if (this.constants.has(value)) continue;
      const known = this.visits.get(value) ?? [];
      let visit = known.find((other) => other.layers === layers && other.rectified === rectified);
      if (!visit) {
        visit = { value, layers, rectified, later: [] };
        this.visits.set(value, [...known, visit]);
        this.pending.push(visit);
      }
      if (later) visit.later.push(later);
    }
  }

  /** A value whose type inference has lost track of may be a float. */
  private floats(slots: Slots): Value[] {
    return present(slots).filter((value) => isFloat(this.types.element(value) ?? 'float'));
  }

  private before(value: Value): Value[] {
    const { producer } = value;
    return this.floats([...this.passages.before(value), ...(producer?.subgraphs.length === 0 ? producer.inputs : [])]);
  }

  private after(nodes: readonly Node[]): Set<Value> {
    const results = (makers: readonly Node[]): Value[] =>
      makers.flatMap((node) => (node.subgraphs.length > 0 ? [] : this.floats(node.outputs)));
    return reachable(results(nodes), (value) => [...this.passages.after(value), ...results(value.users)]);
  }
}

/** A weight that the graph generates, as MelWeightMatrix does, is taken for a bank. */
function traitsOf(weight: Value | undefined): BankTraits {
  let stored = weight;
  while (stored?.producer && rearranges(stored.producer)) stored = stored.producer.inputs[0];
  return stored?.tensor ? bankTraits(stored.tensor) : { pools: Boolean(weight), isBanded: false, isFourier: false };
}
