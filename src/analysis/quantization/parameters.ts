import { constantOf } from '../../ir/edit';
import { elementFacts, isFloat, type ElementType } from '../../ir/element-type';
import type { Graph, QuantizationAnnotation } from '../../ir/graph';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { Types } from '../inference/infer-types';
import { isDequantize, isQuantize, quantizedOperator, type Operand } from '../../ops/quantized';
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
  return annotationsAbout(value, types).find(({ data }) => data === value) ?? partial ?? ofTable(value, types);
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
  return model
    .allGraphs()
    .flatMap((graph) => [
      ...graph.nodeList().flatMap((node) => quantizationsAt(node, types)),
      ...annotated(graph, graph.quantizationAnnotations, types),
    ]);
}

/** The graph's quantization_annotation entries that name a value, as data or as a parameter. */
export function annotationsAbout({ graph, name }: Value, types: Types): Quantization[] {
  const mentions = ({ tensorName, parameters }: QuantizationAnnotation): boolean =>
    tensorName === name || parameters.some(({ value }) => value === name);
  return graph ? annotated(graph, graph.quantizationAnnotations.filter(mentions), types) : [];
}

function* nodesThatMayDescribe(value: Value): Generator<Node> {
  if (value.producer) yield value.producer;
  yield* value.readers;
  if (!constantOf(value)) return;
  const next = (node: Node): Node[] => node.outputs[0]?.users ?? [];
  const casts = value.users.flatMap((node) => (node.is('Gather') ? next(node) : node));
  const afterCasts = casts.filter((node) => node.is('Cast')).flatMap(next);
  yield* afterCasts.flatMap((node) => (node.is('Sub') ? next(node) : node));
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

function ofScaledCast(node: Node, scaled: ScaledCast, types: Types): Quantization {
  const { stored, scale, scaleInput, zeroPoint, lookup } = scaled;
  const dims = constantOf(scale)?.dims ?? [];
  const varying = dims.flatMap((size, axis) => (size > 1 ? [axis - dims.length] : []));
  const common = {
    role: 'weight',
    data: stored,
    node,
    scale,
    scaleInput,
    zeroPoint,
    type: types.element(stored),
  } as const;
  if (varying.length === 0) return { ...common, granularity: 'tensor' };
  const byRow = lookup && node.inputs[scaleInput] !== scale;
  const axis = fromFront(byRow ? (lookup.int('axis') ?? 0) : varying.at(-1), types.shape(stored)?.length);
  return { ...common, granularity: 'channel', axis };
}

/** An embedding table whose rows are dequantized after they are picked. */
function ofTable(value: Value, types: Types): Quantization | undefined {
  const lookup = constantOf(value) && value.users.find((node) => node.is('Gather'));
  const reader = lookup?.outputs[0]?.users.find(isDequantize);
  const [rows] = reader ? quantizationsAt(reader, types) : [];
  return rows?.granularity === 'tensor' && rows.data.producer === lookup
    ? { ...rows, role: 'weight', data: value }
    : undefined;
}

function annotated(graph: Graph, annotations: readonly QuantizationAnnotation[], types: Types): Quantization[] {
  if (annotations.length === 0) return [];
  const named = new Map(graph.values().map((value) => [value.name, value]));
  return annotations.flatMap(({ tensorName, parameters }): Quantization[] => {
    const data = named.get(tensorName);
    const [scale, zeroPoint] = ['SCALE_TENSOR', 'ZERO_POINT_TENSOR'].map((role) =>
      named.get(parameters.find(({ key }) => key === role)?.value ?? ''),
    );
    // The annotated value may still be float, which says nothing of the type that it is meant to get.
    const type = [zeroPoint, data]
      .map((value) => types.element(value))
      .find((element) => element && (!isFloat(element) || elementFacts(element).bits <= 8));
    const granularity = isSeveral(scale, types) ? 'channel' : 'tensor';
    return data ? [{ role: 'value', data, scale, zeroPoint, type, granularity }] : [];
  });
}

function isSeveral(parameter: Value | undefined, types: Types): boolean {
  return types.shape(parameter)?.some((size) => size !== 1) ?? false;
}

function fromFront(axis: number | undefined, rank: number | undefined): number | undefined {
  return axis !== undefined && axis < 0 && rank !== undefined ? axis + rank : axis;
}
