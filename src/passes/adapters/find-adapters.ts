/** Finds LoRA branches: y = W·x + s·B·(A·x). */
import { onlyConverts } from '../../ops/quantized';
import { constantOf } from '../../ir/edit';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';

/** One of a node's inputs. */
export interface Slot {
  node: Node;
  index: number;
}

/** A layer that multiplies by a weight, in float or quantized. */
export interface Product {
  node: Node;
  /** Where its weight, and the weight's scale and zero point, come in. */
  slots: Partial<Record<Role, Slot>>;
  result: Value;
}
export type Role = 'weight' | 'scale' | 'zero_point';

export interface Adapter {
  /** The layer that it adapts, as in "layers.0.attention.q_proj". */
  module: string;
  down: Product;
  up: Product;
}

type Inputs = Partial<Record<Role, number>>;
const PRODUCTS = new Map<string, Inputs>([
  ['MatMul', { weight: 1 }],
  ['Gemm', { weight: 1 }],
  ['Conv', { weight: 1 }],
  ['MatMulInteger', { weight: 1, zero_point: 3 }],
  ['QLinearMatMul', { weight: 3, scale: 4, zero_point: 5 }],
  ['com.microsoft::MatMulNBits', { weight: 1, scale: 2, zero_point: 3 }],
  ['com.microsoft::DynamicQuantizeMatMul', { weight: 1, scale: 2, zero_point: 3 }],
  ['com.microsoft::MatMulIntegerToFloat', { weight: 1, scale: 3, zero_point: 5 }],
]);
/** How PEFT and Diffusers name the first of the two weights, or its node. */
const DOWN_NAME = /^(.*?)[./_]lora[._]?(?:A|down)(?:[./_]|$)/i;
/** A traced PEFT layer is named only after its adapter, which is "default" unless the user chose a name. */
const TRACED_NAME = /^(.*)\/default(?:_\d+)?\/[^/]*$/;
const MOST_STEPS = 6;

export function findAdapters({ graph }: Model): Adapter[] {
  const adapters: Adapter[] = [];
  const modules = new Set<string>();
  for (const node of graph.nodeList()) {
    const down = productAt(node);
    const next = down && readerPast(down.result, isConversion);
    const up = next && productAt(next);
    if (!down || !up) continue;
    const weightName = storedBehind(down.slots.weight)?.name ?? '';
    const named = (DOWN_NAME.exec(weightName) ?? DOWN_NAME.exec(node.name))?.[1];
    const base = baseBeside(down, up);
    if (named === undefined && !base) continue;
    const path = named ?? TRACED_NAME.exec(node.name)?.[1] ?? base?.label.replace(/(\/base_layer)?\/[^/]*$/, '') ?? '';
    const stem = path.replace(/[^\w.-]+/g, '.').replace(/^\.+|\.+$/g, '') || 'layer';
    let module = stem;
    for (let suffix = modules.size; modules.has(module); suffix++) module = `${stem}_${suffix}`;
    modules.add(module);
    adapters.push({ module, down, up });
  }
  return adapters;
}

function productAt(node: Node): Product | undefined {
  const inputs = PRODUCTS.get(node.qualifiedOp);
  const slot = (index: number | undefined): Slot | undefined =>
    index && node.inputs[index] ? { node, index } : undefined;
  const slots = { weight: slot(inputs?.weight), scale: slot(inputs?.scale), zero_point: slot(inputs?.zero_point) };
  if (!storedBehind(slots.weight)) return undefined;
  if (!node.is('MatMulInteger')) return { node, slots, result: node.output() };
  // The integer result is cast, then multiplied by the input's scale times the weight's.
  const rescale = node.output().soleUser?.output().soleUser;
  const scales = rescale?.is('Mul') ? rescale.inputs.find((input) => input?.producer?.is('Mul'))?.producer : undefined;
  const index = scales?.inputs.findIndex(constantOf) ?? -1;
  return rescale && scales && index >= 0
    ? { node, slots: { ...slots, scale: { node: scales, index } }, result: rescale.output() }
    : undefined;
}

/** The stored tensor that a weight is made from. */
function storedBehind(slot: Slot | undefined): Value | undefined {
  let value = slot?.node.inputs[slot.index];
  for (let step = 0; step < MOST_STEPS && value && !constantOf(value); step++) {
    const node = value.producer;
    const isUnpacking = node && (isConversion(node) || node.is('Transpose', 'Reshape', 'Mul', 'Sub'));
    value = isUnpacking ? node.inputs[0] : undefined;
  }
  return constantOf(value) && value;
}

function isConversion(node: Node): boolean {
  return onlyConverts(node) || node.is('Dropout');
}

/** A conversion, or an Add or Mul of a constant, such as a bias or the adapter's strength. */
function isAdjustment(node: Node): boolean {
  return isConversion(node) || (node.is('Add', 'Mul') && node.inputs.some(constantOf));
}

function readerPast(start: Value, passes: (node: Node) => boolean): Node | undefined {
  let reader = start.soleUser;
  for (let step = 0; step < MOST_STEPS && reader && passes(reader); step++) reader = reader.output().soleUser;
  return reader;
}

function sourceOf(start: Value): Value {
  let value = start;
  for (let step = 0; step < MOST_STEPS && value.producer && isConversion(value.producer); step++)
    value = value.producer.input();
  return value;
}

/** The layer on the same input whose result the branch is added to. */
function baseBeside(down: Product, up: Product): Node | undefined {
  const sum = readerPast(up.result, isAdjustment);
  if (!sum?.is('Add')) return undefined;
  const readers = new Set(sourceOf(down.node.input()).readers);
  for (const reader of readers) {
    if (isConversion(reader)) for (const next of reader.output().readers) readers.add(next);
    const base = reader === down.node ? undefined : productAt(reader);
    if (base && readerPast(base.result, isAdjustment) === sum) return reader;
  }
  return undefined;
}
