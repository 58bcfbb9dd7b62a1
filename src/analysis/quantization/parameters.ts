import { constantOf } from '../../ir/edit';
import type { ElementType } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { Types } from '../inference/infer-types';
import { isQuantize, quantizedOperator, type Operand } from './operators';
import { scaledCastAt, type ScaledCast } from './scaled-cast';

export type Granularity = 'tensor' | 'channel' | 'block';

/** How the numbers of one quantized tensor stand for real ones: real = (q − zeroPoint) × scale. */
export interface Quantization extends Omit<Operand, 'data' | 'defaultType'> {
  data: Value;
  /** The node that states these parameters. Absent for a quantization_annotation. */
  node?: Node;
  scale?: Value;
  zeroPoint?: Value;
  /** `axis` is set only when this is not `tensor`, and counts from the front wherever the rank is known. */
  granularity: Granularity;
}

/** Every quantized tensor that a node reads or writes; none for a float node. */
export function quantizationsAt(node: Node, types: Types): Quantization[] {
  const operator = quantizedOperator(node);
  if (operator) return operator.operands(node).flatMap((operand) => resolve(node, operand, types) ?? []);
  const scaled = scaledCastAt(node);
  return scaled ? [ofScaledCast(node, scaled, types)] : [];
}

/** The parameters of a value that holds quantized numbers, from its producer, its readers or an annotation. */
export function quantizationOf(value: Value, types: Types): Quantization | undefined {
  let partial: Quantization | undefined;
  for (const node of nodesThatMayDescribe(value)) {
    const found = quantizationsAt(node, types).find(({ data }) => data === value);
    if (found?.scale) return found;
    partial ??= found;
  }
  return annotatedQuantization(value, types) ?? partial;
}

export function isQuantized(model: Model): boolean {
  return model
    .allGraphs()
    .some(
      (graph) =>
        graph.quantizationAnnotations.length > 0 ||
        graph.nodeList().some((node) => quantizedOperator(node) ?? scaledCastAt(node)),
    );
}

/** Every statement of parameters in the model, subgraphs and functions included. A Q/DQ pair makes two. */
export function allQuantizations(model: Model, types: Types): Quantization[] {
  return model.allGraphs().flatMap((graph) => {
    const stated = graph.nodeList().flatMap((node) => quantizationsAt(node, types));
    if (graph.quantizationAnnotations.length === 0) return stated;
    const named = new Map(graph.values().map((value) => [value.name, value]));
    const annotated = graph.quantizationAnnotations.flatMap(({ tensorName, parameters }) => {
      const value = named.get(tensorName);
      return value ? [ofAnnotation(value, parameters, (name) => named.get(name), types)] : [];
    });
    return [...stated, ...annotated];
  });
}

function* nodesThatMayDescribe(value: Value): Generator<Node> {
  if (value.producer) yield value.producer;
  yield* value.readers;
  if (!constantOf(value)) return;
  const next = (node: Node): Node[] => node.outputs[0]?.users ?? [];
  const casts = value.users.flatMap((node) => (node.is('Gather') ? next(node) : node));
  yield* casts.filter((node) => node.is('Cast')).flatMap(next);
}

function resolve(node: Node, { data, defaultType, ...operand }: Operand, types: Types): Quantization | undefined {
  if (!data) return undefined;
  const input = (index: number | undefined): Value | undefined => (index === undefined ? index : node.inputs[index]);
  const zeroPoint = operand.measured ? node.outputs[2] : input(operand.zeroPointInput);
  const scale = operand.measured ? node.outputs[1] : (input(operand.scaleInput) ?? scaleAfter(node, operand.role));
  const type: ElementType | undefined =
    operand.type ?? types.element(zeroPoint) ?? types.element(data) ?? (zeroPoint ? undefined : defaultType);
  const granularity = operand.blockSize ? 'block' : isSeveral(scale ?? zeroPoint, types) ? 'channel' : 'tensor';
  const axis = granularity === 'tensor' ? undefined : fromFront(operand.axis, types.shape(data)?.length);
  return { ...operand, data, node, scale, zeroPoint, type, granularity, axis };
}

/** MatMulInteger and ConvInteger take no scales: Cast and Mul(input scale × weight scale) follow them. */
function scaleAfter(node: Node, role: Operand['role']): Value | undefined {
  const cast = node.outputs[0]?.soleUser;
  const product = cast?.is('Cast') ? cast.outputs[0]?.soleUser : undefined;
  const scales = product?.is('Mul') ? product.inputs.find((input) => input?.producer !== cast)?.producer : undefined;
  const source = node.inputs[0]?.producer;
  if (!source || !scales?.is('Mul') || !isQuantize(source)) return undefined;
  const inputScale = source.outputs[1] ?? source.inputs[1];
  if (!scales.inputs.includes(inputScale)) return undefined;
  return role === 'input' ? inputScale : scales.inputs.find((input) => input !== inputScale);
}

function ofScaledCast(node: Node, { stored, scale, scaleInput, lookup }: ScaledCast, types: Types): Quantization {
  const dims = constantOf(scale)?.dims ?? [];
  const varying = dims.flatMap((size, axis) => (size > 1 ? [axis - dims.length] : []));
  const common = { role: 'weight', data: stored, node, scale, scaleInput, type: types.element(stored) } as const;
  if (varying.length === 0) return { ...common, granularity: 'tensor' };
  const byRow = lookup && node.inputs[scaleInput] !== scale;
  const axis = fromFront(byRow ? (lookup.int('axis') ?? 0) : varying.at(-1), types.shape(stored)?.length);
  return { ...common, granularity: 'channel', axis };
}

function annotatedQuantization(value: Value, types: Types): Quantization | undefined {
  const { graph } = value;
  const annotation = graph?.quantizationAnnotations.find(({ tensorName }) => tensorName === value.name);
  if (!graph || !annotation) return undefined;
  const values = graph.values();
  return ofAnnotation(value, annotation.parameters, (name) => values.find((other) => other.name === name), types);
}

function ofAnnotation(
  data: Value,
  entries: readonly { key: string; value: string }[],
  find: (name: string) => Value | undefined,
  types: Types,
): Quantization {
  const [scale, zeroPoint] = ['SCALE_TENSOR', 'ZERO_POINT_TENSOR'].map((role) => {
    const entry = entries.find(({ key }) => key === role);
    return entry && find(entry.value);
  });
  const granularity = isSeveral(scale, types) ? 'channel' : 'tensor';
  return { role: 'value', data, scale, zeroPoint, type: types.element(zeroPoint) ?? types.element(data), granularity };
}

function isSeveral(parameter: Value | undefined, types: Types): boolean {
  return types.shape(parameter)?.some((size) => size !== 1) ?? false;
}

function fromFront(axis: number | undefined, rank: number | undefined): number | undefined {
  return axis !== undefined && axis < 0 && rank !== undefined ? axis + rank : axis;
}
