import type { Types } from '../analysis/inference/infer-types';
import { attribute } from '../ir/attribute';
import { Builder } from '../ir/builder';
import { Cloner } from '../ir/clone';
import { removeIfUnused } from '../ir/edit';
import type { Graph } from '../ir/graph';
import type { Model } from '../ir/model';
import type { Node } from '../ir/node';
import { Tensor } from '../ir/tensor';
import { Value } from '../ir/value';
import { tensorType } from '../ir/value-type';
import { cast } from '../passes/cast';

export interface Probed {
  model: Model;
  /** For each value that could be reached, the output that returns it. */
  outputs: Map<string, string>;
}

/**
 * A copy of the model whose outputs are these values of it, as float32. One from inside an If, Loop or Scan comes out
 * flat: empty where its branch did not run, and with the elements of every iteration.
 */
export function probeModel(source: Model, values: readonly Value[], types: Types): Probed {
  const cloner = new Cloner();
  const model = cloner.model(source);
  const outputs = new Map<string, string>();
  const probes: Value[] = [];
  for (const value of values) {
    const probe = surface(model, cloner.value(value), types.element(value) === 'float');
    if (!probe) continue;
    probes.push(probe);
    outputs.set(value.name, probe.name);
  }
  const former = model.graph.outputs;
  model.graph.setOutputs(probes);
  former.forEach(removeIfUnused);
  return { model, outputs };
}

function surface(model: Model, value: Value, isFloat32: boolean): Value | undefined {
  if (!value.graph) return undefined;
  // A Cast that changes nothing would still copy the value.
  if (isFloat32 && value.producer?.graph === model.graph) return value;
  let probe = cast(new Builder(model, value.graph, 'probe'), value, 'float');
  for (let graph: Graph | undefined = value.graph; graph?.owner; graph = graph.parent) {
    const lift = LIFTS[graph.owner.qualifiedOp];
    if (!lift) return undefined;
    const inner = new Builder(model, graph, 'probe');
    const flat = inner.op('Reshape', [probe, inner.constant('flat', Tensor.vector('int64', [-1]))]);
    flat.type = VECTOR;
    probe = inner.value('lifted');
    lift(model, graph.owner, graph, flat, probe);
  }
  return probe;
}

const VECTOR = tensorType('float', [null]);
const EMPTY = Tensor.vector('float', []);

/** Each makes `owner` produce `lifted` from the vector `flat` of its subgraph. */
const LIFTS: Record<
  string,
  ((model: Model, owner: Node, graph: Graph, flat: Value, lifted: Value) => void) | undefined
> = {
  If(model, owner, graph, flat, lifted) {
    for (const branch of owner.subgraphs) {
      const builder = new Builder(model, branch, 'probe');
      const result = branch === graph ? flat : builder.op('Identity', [builder.constant('nothing', EMPTY)]);
      result.type = VECTOR;
      branch.setOutputs([...branch.outputs, result]);
    }
    owner.setOutputs([...owner.outputs, lifted]);
  },
  // Carried from one iteration to the next, since a scan output would need the same size in each.
  Loop(model, owner, graph, flat, lifted) {
    const builder = new Builder(model, graph, 'probe');
    const carried = graph.inputs.length - 2;
    const soFar = new Value(model.names.value('probe_so_far'), VECTOR);
    const joined = builder.op('Concat', [soFar, flat], { axis: attribute.int(0) });
    joined.type = VECTOR;
    graph.setInputs([...graph.inputs, soFar]);
    graph.setOutputs(graph.outputs.toSpliced(1 + carried, 0, joined));
    owner.setInput(2 + carried, Builder.before(model, owner).constant('nothing', EMPTY));
    owner.setOutputs(owner.outputs.toSpliced(carried, 0, lifted));
  },
  Scan(_, owner, graph, flat, lifted) {
    graph.setOutputs([...graph.outputs, flat]);
    owner.setOutputs([...owner.outputs, lifted]);
    for (const name of ['scan_output_axes', 'scan_output_directions']) {
      const values = owner.ints(name);
      if (values) owner.setAttribute(name, attribute.ints([...values, 0]));
    }
  },
};
