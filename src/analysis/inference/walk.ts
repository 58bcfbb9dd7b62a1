/** Carries facts through graphs, subgraphs and calls of local functions. */
import type { Attribute } from '../../ir/attribute';
import { calleeFinder, type CalleeFinder } from '../../ir/calls';
import { runningOrder } from '../../ir/dependencies';
import type { Graph } from '../../ir/graph';
import { opsetVersion, type LocalFunction, type Model, type OpsetImport } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { elementOf, shapeOf, tensorType, type Dim, type ValueType } from '../../ir/value-type';
import { either, factOfTensor, withoutShape, type Fact } from './fact';
import { inferNode } from './infer-node';
import type { Subgraphs } from './rules/control-flow';
import { InferenceContext } from './context';

/** Nested loops and calls multiply the visits to a node. These limits keep the whole linear. */
const VISITS_PER_NODE = 8;
const SPARE_VISITS = 200_000;
const DEEPEST_CALL = 32;

/** The main graph, or one call of a function. */
interface Frame {
  facts: Map<Value, Fact>;
  opsets: readonly OpsetImport[];
  bindings?: ReadonlyMap<string, Attribute>;
  depth: number;
}

export class Walk {
  private readonly main: Frame;
  /** For values inside functions: what holds in every call. */
  private readonly shared = new Map<Value, Fact>();
  private readonly calleeOf: CalleeFinder;
  private visitsLeft: number;
  private hasSkippedCalls = false;

  constructor(
    private readonly model: Model,
    /** The sizes that the inputs' symbols have. Undefined when declarations are to be ignored. */
    private readonly declaredSymbols: ReadonlyMap<string, Dim> | undefined,
  ) {
    this.main = { facts: new Map(), opsets: model.opsets, depth: 0 };
    this.calleeOf = calleeFinder(model.functions);
    this.visitsLeft = model.allGraphs().reduce((sum, graph) => sum + VISITS_PER_NODE * graph.nodeCount, SPARE_VISITS);
  }

  start(inputs: readonly Fact[]): void {
    this.graph(this.model.graph, this.model.graph.requiredInputs, inputs, this.main);
  }

  /** Values that the walk never reached, such as those of a function that nothing calls, have what they declare. */
  factOf(value: Value): Fact {
    const reached = this.main.facts.get(value) ?? (this.hasSkippedCalls ? undefined : this.shared.get(value));
    return reached ?? storedFact(value) ?? this.completed(value, { opaque: true });
  }

  private graph(graph: Graph, parameters: readonly Value[], inputs: readonly Fact[], frame: Frame): Fact[] {
    for (const [index, value] of parameters.entries())
      frame.facts.set(value, this.completed(value, inputs[index] ?? { opaque: true }));
    const subgraphs: Subgraphs = {
      run: (inner, facts) => this.graph(inner, inner.requiredInputs, facts, frame),
      mayRepeat: () => this.visitsLeft > 0,
    };
    // Runtimes accept nodes in any order.
    for (const node of runningOrder(graph)) this.node(node, frame, subgraphs);
    return graph.outputs.map((value) => this.read(value, frame));
  }

  private node(node: Node, frame: Frame, subgraphs: Subgraphs): void {
    this.visitsLeft--;
    const inputs = node.inputs.map((value) => {
      const fact = value && this.read(value, frame);
      return fact?.omitted ? undefined : fact;
    });
    const ctx = new InferenceContext(node, opsetVersion(frame.opsets, node.domain) ?? 0, inputs, frame.bindings);
    const callee = this.calleeOf(node);
    const results = callee ? this.call(callee, ctx, frame) : inferNode(ctx, subgraphs);
    node.outputs.forEach((value, index) => {
      if (value) frame.facts.set(value, this.completed(value, results[index] ?? { opaque: true }));
    });
  }

  private call({ body, opsets, attributeDefaults }: LocalFunction, ctx: InferenceContext, caller: Frame): Fact[] {
    if (caller.depth >= DEEPEST_CALL || this.visitsLeft <= 0) {
      this.hasSkippedCalls = true;
      return [];
    }
    const bindings = new Map(attributeDefaults);
    for (const name of ctx.node.attributes.keys()) {
      const attribute = ctx.attribute(name);
      if (attribute) bindings.set(name, attribute);
    }
    const frame: Frame = { facts: new Map(), opsets: [...caller.opsets, ...opsets], bindings, depth: caller.depth + 1 };
    const inputs = body.inputs.map((_, index) => ctx.inputs[index] ?? { omitted: true });
    const results = this.graph(body, body.inputs, inputs, frame);
    for (const [value, fact] of frame.facts) {
      const earlier = this.shared.get(value);
      this.shared.set(value, earlier ? eitherCall(earlier, fact) : fact);
    }
    return results;
  }

  private read(value: Value, { facts }: Frame): Fact {
    let fact = facts.get(value);
    if (!fact) facts.set(value, (fact = storedFact(value) ?? {}));
    return fact;
  }

  private completed(value: Value, fact: Fact): Fact {
    const declared = this.declaredSymbols && !fact.omitted ? value.type : undefined;
    return declared && this.declaredSymbols ? withDeclared(fact, declared, this.declaredSymbols) : fact;
  }
}

function storedFact({ tensor, sparse }: Value): Fact | undefined {
  if (tensor) return factOfTensor(tensor);
  return sparse && { type: tensorType(sparse.values.type, sparse.dims) };
}

/** Unlike two branches, two calls need not agree on types, so an unknown one says nothing of the other. */
function eitherCall(a: Fact, b: Fact): Fact {
  const isTyped = ({ type }: Fact): boolean =>
    type !== undefined && !('element' in type && type.element === 'undefined');
  return isTyped(a) && isTyped(b) ? either(a, b) : {};
}

/**
 * Exports often declare the sizes of the one sample that they were traced with, or reuse a name for a different size.
 * So a declared shape counts only where an unknown operator or input hides the truth, and nothing contradicts it.
 */
function withDeclared(fact: Fact, declared: ValueType, bound: ReadonlyMap<string, Dim>): Fact {
  const inferred = fact.type;
  if (!('element' in declared)) {
    const isSilent = !inferred || ('element' in inferred ? !elementOf(inferred) : !inferred.item);
    return isSilent ? { ...fact, type: fact.opaque ? declared : withoutShape(declared) } : fact;
  }
  if (inferred && !('element' in inferred)) return fact;
  if (!fact.opaque && elementOf(inferred)) return fact;
  const known = shapeOf(inferred);
  const stated = fact.opaque
    ? declared.shape?.map((dim) => (typeof dim === 'string' ? (bound.get(dim) ?? dim) : dim))
    : undefined;
  const agrees =
    known?.length === stated?.length && known?.every((dim, axis) => dim === null || dim === stated?.[axis]);
  const element = elementOf(inferred) ?? declared.element;
  return { ...fact, type: { kind: declared.kind, element, shape: !known || agrees ? (stated ?? known) : known } };
}
