/** Cuts two models at the results that they share. What lies between the cuts is a layer. */
import type { Range } from '../../analysis/clip-bounds';
import type { TypedModel } from '../../analysis/diff/structure';
import { isQuantize, onlyConverts } from '../../ops/quantized';
import { quantizationOf } from '../../analysis/quantization/parameters';
import { valuesReadBy } from '../../ir/dependencies';
import type { Node } from '../../ir/node';
import { elementCount } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { familyOf, isHeavy } from '../../ops/operators';
import { crossesSession } from '../../runtime/session';
import { Grid } from './grid';
import type { Sketch } from './sketches';
import { readsOnlyShape, type Activation } from './activations';

/** A layer as one of the models has it. */
export interface Side {
  activation: Activation;
  /** In order of execution. */
  nodes: Node[];
  /** The node that does most of the work. */
  main: Node;
}

export interface Layer {
  reference: Side;
  other: Side;
  /** On the first sample. */
  elements: number;
  depth: number;
  inputs: Layer[];
  readers: Layer[];
  /** The float values that the other model quantizes on the way to the layer's result. */
  quantizers: { value: Value; range: Range }[];
}

/** These functions saturate, so clipping by a quantizer before them is harmless. */
const SATURATING = new Set(['Relu', 'Clip', 'HardSigmoid', 'HardSwish', 'Sigmoid', 'Tanh', 'Gelu']);
const ARITHMETIC = new Set(['Add', 'Mul', 'Div']);
const LONGEST_ACTIVATION = 6;
/** Layers share short chains, such as a Q/DQ pair. A long one counts towards the first layer only. */
const MOST_SHARED_STEPS = 6;

export function cutIntoLayers(
  other: TypedModel,
  matches: ReadonlyMap<Activation, Activation>,
  sketches: ReadonlyMap<Activation, Sketch>,
): Layer[] {
  const matched = new Set(matches.values());
  const unseen = new Set(
    [...matches].flatMap(([{ grid }, activation]) => (grid ? nonlinearityFrom(activation, matched) : [])),
  );
  const pairs = [...matches].filter(([{ node }, activation]) => node && !unseen.has(activation));
  pairs.sort(([a], [b]) => a.index - b.index);
  const inNonlinearity = new Map(
    [...matches].flatMap(([{ value }, activation]) => (unseen.has(activation) ? [[value, activation]] : [])),
  );
  const references = new Regions(pairs.map(([, activation]) => activation));
  const others = new Regions(pairs.map(([activation]) => activation));

  const layers = new Map<Value, Layer>();
  for (const [activation, counterpart] of pairs) {
    const { cuts, ...side } = others.before(activation);
    const inputs = cuts.flatMap((cut) => layers.get(cut) ?? []);
    const layer: Layer = {
      reference: references.before(counterpart),
      other: side,
      elements: elementCount(sketches.get(activation)?.dims ?? []),
      depth: 1 + inputs.reduce((deepest, { depth }) => Math.max(deepest, depth), 0),
      inputs,
      readers: [],
      quantizers: side.nodes.filter(isQuantize).flatMap((node) => {
        const value = node.input();
        const range = Grid.of(quantizationOf(node.output(), other.types))?.range;
        if (!range || value.tensor || !crossesSession(other.types.element(value))) return [];
        // Within an activation function, a quantizer may stand in for a Clip, and the low end is cut off anyway.
        const family = inNonlinearity.get(value)?.family;
        return family === 'Clip' ? [] : { value, range: family ? { ...range, min: -Infinity } : range };
      }),
    };
    for (const input of inputs) input.readers.push(layer);
    layers.set(activation.value, layer);
  }
  return [...layers.values()];
}

/** If only an activation function reads `start`, maybe written out in several nodes: all of it but its result. */
function nonlinearityFrom(start: Activation, matched: ReadonlySet<Activation>): Activation[] {
  const inside = [start];
  while (inside.length <= LONGEST_ACTIVATION) {
    const open = inside.flatMap(({ readers }) => readers).filter((reader) => !inside.includes(reader));
    const [next] = open.sort((a, b) => a.index - b.index);
    if (!next?.inputs.every((input) => inside.includes(input))) break;
    if (!SATURATING.has(next.family) && !ARITHMETIC.has(next.family)) break;
    const closes = open.every((reader) => reader === next) && matched.has(next);
    if (closes) return [...inside.slice(1), next].some(({ family }) => SATURATING.has(family)) ? inside : [];
    inside.push(next);
  }
  return [];
}

class Regions {
  private readonly cuts: Set<Value>;
  private readonly claimed = new Set<Node>();
  private readonly order: Map<Node, number>;

  constructor(activations: readonly Activation[]) {
    this.cuts = new Set(activations.map(({ value }) => value));
    this.order = new Map(activations[0]?.value.graph?.nodeList().map((node, index) => [node, index]));
  }

  /** Everything that an activation is computed from, back to other cuts. */
  before(activation: Activation): Side & { cuts: Value[] } {
    const cuts = new Set<Value>();
    const sharedSteps = new Map([[activation.value.producer!, 0]]);
    for (const [node, steps] of sharedSteps) {
      for (const value of valuesReadBy(node)) {
        const { producer } = value;
        if (this.cuts.has(value)) cuts.add(value);
        else if (producer && !producer.is('Constant') && !readsOnlyShape(producer) && steps < MOST_SHARED_STEPS)
          sharedSteps.set(producer, this.claimed.has(producer) ? steps + 1 : 0);
      }
    }
    const nodes = [...sharedSteps.keys()].sort((a, b) => this.order.get(a)! - this.order.get(b)!);
    const own = nodes.filter((node) => !this.claimed.has(node) && !onlyConverts(node));
    for (const node of nodes) this.claimed.add(node);
    const last = activation.node!;
    const opening = own.find((node) => familyOf(node) === 'Add' && SATURATING.has(activation.family));
    return { activation, nodes, main: own.findLast(isHeavy) ?? opening ?? last, cuts: [...cuts] };
  }
}
