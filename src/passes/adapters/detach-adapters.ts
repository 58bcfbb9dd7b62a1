/** Turns the weights of adapters into inputs of the model. */
import { isDequantize, isQuantize } from '../../ops/quantized';
import { Builder } from '../../ir/builder';
import { ComputedBytes } from '../../ir/bytes';
import { constantOf, removeIfUnused, rewireInput } from '../../ir/edit';
import { elementFacts, type ElementType } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import { Value } from '../../ir/value';
import { tensorType } from '../../ir/value-type';
import { groupBy } from '../../protocol/collections';
import { crossesSession } from '../../runtime/session';
import { cast } from '../cast';
import type { Adapter, Product, Role } from './find-adapters';

/** The new inputs, with the weights that they stand for. */
export type Detached = Map<Value, Tensor>;

const ROLES: Role[] = ['weight', 'scale', 'zero_point'];

/** With `anyRank`, plain float adapters declare their rank as a name, so that one of another rank can be fed. */
export function detachAdapters(model: Model, adapters: readonly Adapter[], anyRank: boolean): Detached {
  const detached: Detached = new Map();
  const formerInputs = new Set(model.graph.requiredInputs);
  model.graph.setInputs([...formerInputs]);
  for (const { module, down, up } of adapters) {
    const isPlain = [down, up].every(({ node }) => node.is('MatMul') && constantOf(node.input(1))?.dims.length === 2);
    detach(model, down, `${module}.lora_A`, detached);
    detach(model, up, `${module}.lora_B`, detached);
    if (!anyRank || !isPlain) continue;
    for (const [{ node }, axis] of [
      [down, 1],
      [up, 0],
    ] as const) {
      const { element, shape } = node.input(1);
      if (element) node.input(1).type = tensorType(element, shape?.with(axis, `${module}.rank`));
    }
    model.graph.described.delete(down.result);
  }
  model.graph.setInputs([...formerInputs, ...detached.keys()]);
  return detached;
}

/** Exporters let equal tensors share one initializer, so each product gets its own copy of all that makes its weight. */
function detach(model: Model, { node: product, slots }: Product, prefix: string, detached: Detached): void {
  const copy = (value: Value, role: Role, builder: Builder): Value => {
    const [stored, node] = [constantOf(value), value.producer];
    if (!stored) {
      if (!node) return value;
      const inputs = node.inputs.map((input, index) => {
        const part = index === 0 ? role : parameterRole(node, index);
        return input && part ? copy(input, part, builder) : input;
      });
      return builder.op(node.qualifiedOp, inputs, Object.fromEntries(node.attributes));
    }
    const isQuantized = role !== 'weight' || elementFacts(stored.type).bits <= 8;
    const type = portableType(stored.type);
    const input = new Value(
      model.names.value(`${prefix}${isQuantized ? '.quant' : ''}.${role}`),
      tensorType(type, stored.dims),
    );
    detached.set(input, type === stored.type ? stored : Tensor.computed(type, stored.dims, () => stored.values()));
    const needsCast = type !== stored.type && type === 'float';
    return needsCast ? cast(builder, input, stored.type) : input;
  };
  for (const role of ROLES) {
    const slot = slots[role];
    if (slot)
      rewireInput(
        slot.node,
        slot.index,
        copy(slot.node.input(slot.index), role, Builder.before(model, slot.node, product.label)),
      );
  }
}

function parameterRole(node: Node, index: number): Role | undefined {
  if (isQuantize(node) || isDequantize(node)) return ROLES[index];
  return node.is('Mul') ? 'scale' : node.is('Sub') ? 'zero_point' : undefined;
}

/** NumPy and the runtime's bindings know no 4-bit integers and no small floats. Wider types hold the same values. */
function portableType(type: ElementType): ElementType {
  if (crossesSession(type)) return type;
  const { kind } = elementFacts(type);
  return kind === 'int' ? 'int8' : kind === 'uint' ? 'uint8' : 'float';
}

/** Stacks inputs that differ only in their layer's number along a new first axis, in the order of the graph. */
export function packAdapters(model: Model, detached: Detached): Detached {
  const stem = ({ name }: Value): string => name.replace(/(^|[._])\d+(?=\.)/g, '').replace(/^\./, '');
  const groups = groupBy(detached, ([input, { type, dims }]) => JSON.stringify([stem(input), type, dims]));
  const packed: Detached = new Map();
  const { graph } = model;
  for (const members of groups.values()) {
    const parts = members.map(([, tensor]) => tensor);
    const { type, dims, byteLength } = parts[0]!;
    const bytes = new ComputedBytes(byteLength * parts.length, () => Buffer.concat(parts.map((part) => part.bytes())));
    const stack = new Tensor(type, [parts.length, ...dims], bytes);
    const input = new Value(model.names.value(`${stem(members[0][0])}.packed`), tensorType(type, stack.dims));
    packed.set(input, stack);
    for (const [index, [member]] of members.entries()) {
      const builder = new Builder(model, graph, member.name, graph.firstNode);
      member.replaceUses(builder.op('Gather', [input, builder.constant('layer', Tensor.scalar('int64', index))]));
    }
  }
  graph.setInputs([...graph.inputs.filter((input) => !detached.has(input)), ...packed.keys()]);
  return packed;
}

/** Makes the inputs of these names initializers again. */
export function attachAdapters({ graph }: Model, weights: ReadonlyMap<string, Tensor>): void {
  const inputs = graph.inputs.filter(({ name }) => weights.has(name));
  for (const input of inputs) {
    input.tensor = weights.get(input.name);
    graph.addInitializer(input);
  }
  graph.setInputs(graph.inputs.filter(({ name }) => !weights.has(name)));
  inputs.forEach(removeIfUnused);
}
