/** Operators that run a subgraph. */
import type { Graph } from '../../../ir/graph';
import {
  elementOf,
  formatType,
  shapeOf,
  tensorType,
  type Dim,
  type Shape,
  type ValueType,
} from '../../../ir/value-type';
import { best } from '../dims';
import { contentOf, either, eitherType, withoutShape, type Fact } from '../fact';
import { unknown, type InferenceContext } from '../context';
import { itemOf, sequenceOf } from './containers';

export interface Subgraphs {
  /** Infers a subgraph from its inputs, and gives its outputs. */
  run(graph: Graph, inputs: readonly Fact[]): Fact[];
  /** False once nested loops have used up the work that a model of this size may take. */
  mayRepeat(): boolean;
}

/** After this many passes, shapes that still change are given up. */
const MOST_PASSES = 3;

function body(ctx: InferenceContext, name = 'body'): Graph {
  return ctx.node.subgraph(name) ?? unknown();
}

function reshaped({ type, opaque }: Fact, change: (shape: Shape) => Shape | undefined): Fact {
  const shape = shapeOf(type);
  return { type: tensorType(elementOf(type) ?? 'undefined', shape && change(shape)), opaque };
}

function inserted(shape: Shape, axis: number, size: Dim): Shape {
  return shape.toSpliced(axis < 0 ? axis + shape.length + 1 : axis, 0, size);
}

/** Widens what is known of the carried values until it holds before and after every iteration. */
function settle(
  initial: readonly (Fact | undefined)[],
  subgraphs: Subgraphs,
  iterate: (carried: Fact[]) => Fact[],
): { carried: Fact[]; scanned: Fact[] } {
  let carried = initial.map((fact): Fact => ({ type: fact?.type, opaque: fact?.opaque }));
  for (let pass = 1; ; pass++) {
    const isLast = pass > MOST_PASSES || !subgraphs.mayRepeat();
    if (isLast) carried = carried.map((fact) => ({ ...fact, type: withoutShape(fact.type) }));
    const results = iterate(carried);
    const widened = carried.map(({ type, opaque }, index): Fact => ({
      type: eitherType(type, results[index]?.type),
      opaque: opaque || results[index]?.opaque,
    }));
    const isSettled = widened.every(({ type }, index) => isSame(type, carried[index]?.type));
    carried = widened;
    if (isSettled || isLast) return { carried, scanned: results.slice(carried.length) };
  }
}

function isSame(a: ValueType | undefined, b: ValueType | undefined): boolean {
  return formatType(a) === formatType(b);
}

function branch(ctx: InferenceContext, subgraphs: Subgraphs): Fact[] {
  const [yes, no] = [subgraphs.run(body(ctx, 'then_branch'), []), subgraphs.run(body(ctx, 'else_branch'), [])];
  const condition = ctx.scalar(0);
  if (typeof condition === 'number') return condition ? yes : no;
  return yes.map((fact, index) => either(fact, no[index] ?? {}));
}

function loop(ctx: InferenceContext, subgraphs: Subgraphs): Fact[] {
  const graph = body(ctx);
  // Runtimes give these two the rank that the body declares.
  const counters = (['int64', 'bool'] as const).map((element, index): Fact => ({
    type: tensorType(
      element,
      graph.inputs[index]?.shape?.map(() => 1),
    ),
  }));
  let goesOn = false;
  const { carried, scanned } = settle(ctx.inputs.slice(2), subgraphs, (state) => {
    const [condition = {}, ...results] = subgraphs.run(graph, [...counters, ...state]);
    const returned = graph.outputs[0];
    const source = returned?.producer?.is('Identity') ? returned.producer.inputs[0] : returned;
    goesOn = contentOf(condition)?.[0] === 1 || source === graph.inputs[1];
    return results;
  });
  const limit = ctx.scalar(0);
  const runsToLimit = goesOn && (!ctx.has(1) || ctx.scalar(1) === 1) && typeof limit === 'number' && limit > 0;
  return [...carried, ...scanned.map((fact) => reshaped(fact, (shape) => [runsToLimit ? limit : null, ...shape]))];
}

function scan(ctx: InferenceContext, subgraphs: Subgraphs): Fact[] {
  const graph = body(ctx);
  // Opset 8 had a batch axis and a further first input; only element types are followed there.
  if (ctx.opset < 9) {
    const bare = (fact: Fact | undefined): Fact => ({ type: withoutShape(fact?.type), opaque: true });
    return subgraphs.run(graph, ctx.inputs.slice(1).map(bare)).map(bare);
  }
  const states = ctx.inputs.length - (ctx.int('num_scan_inputs') ?? unknown());
  const axisOf = (attribute: string, index: number): number => ctx.ints(attribute)?.[index] ?? 0;
  const sources = ctx.inputs.slice(states);
  const length = best(...sources.map((_, index) => ctx.dim(states + index, axisOf('scan_input_axes', index))));
  const slices = sources.map((fact = {}, index) =>
    reshaped(fact, (shape) => shape.toSpliced(axisOf('scan_input_axes', index), 1)),
  );
  const { carried, scanned } = settle(ctx.inputs.slice(0, states), subgraphs, (state) =>
    subgraphs.run(graph, [...state, ...slices]),
  );
  return [
    ...carried,
    ...scanned.map((fact, index) =>
      reshaped(fact, (shape) => inserted(shape, axisOf('scan_output_axes', index), length)),
    ),
  ];
}

function sequenceMap(ctx: InferenceContext, subgraphs: Subgraphs): Fact[] {
  const items = ctx.inputs.map((fact): Fact => ({
    type: itemOf(fact?.type) ?? (fact?.type?.kind === 'tensor' ? fact.type : undefined),
  }));
  return subgraphs.run(body(ctx), items).map(({ type }) => sequenceOf(type));
}

export const CONTROL_FLOW = new Map(Object.entries({ If: branch, Loop: loop, Scan: scan, SequenceMap: sequenceMap }));
