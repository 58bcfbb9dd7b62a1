import { constantOf } from '../../ir/edit';
import type { OpsetImport } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { schemaOfNode, slotAt } from '../../onnx/schemas/lookup';
import { operatorOf } from '../../ops/operators';
import { resamples, roleOf } from '../../ops/roles';
import { formatNumber } from '../../protocol/format';
import type { Face, WeightRow } from '../../protocol/graph';
import type { Types } from '../inference/infer-types';
import { peek } from '../inference/peek';
import { computePrecision } from '../quantization/compute-precision';
import { quantizedOperator } from '../../ops/quantized';
import { quantizationsAt, type Quantization } from '../quantization/parameters';
import type { Folding, Weight } from './folding';
import { badgeOf, describePrecision, shortType } from './wording';

/** A constant with no more elements than this is written out beside the operator. */
const MOST_INLINE_ELEMENTS = 4;
const MOST_ROWS = 6;

export interface FaceContext {
  types: Types;
  folding: Folding;
  /** What tells weights from activations, also where nothing is folded. */
  fullFolding: Folding;
  opsets: readonly OpsetImport[];
}

interface Row {
  row: WeightRow;
  weight: Weight;
}

export function valueFace(kind: Face['kind'], value: Value, types: Types): Face {
  return {
    kind,
    op: '',
    detail: Object.values(shortType(types.of(value)))
      .join(' ')
      .trim(),
    weights: [],
  };
}

/** `weights` has what stands behind each row of the face. */
export function nodeFace(node: Node, context: FaceContext): { face: Face; weights: Weight[] } {
  const { types, folding } = context;
  const operands = quantizationsAt(node, types);
  // A Q or DQ is all about its parameters. Elsewhere they are behind the badges.
  const kind = quantizedOperator(node)?.kind;
  const showsParameters = kind === 'quantize' || kind === 'dequantize';
  const rows: Row[] = [];
  const inline = node.inputs.map((input, index) => {
    if (folding.isSize(input)) return sizesOf(input, types);
    const weight = folding.weightOf(input);
    if (!input || !weight) return undefined;
    const operand = operands.find((candidate) => isPartOf(candidate, input, index));
    if (kind && operand && operand.data !== input && !showsParameters) return undefined;
    const quantizer =
      weight.quantizer ?? (operand && node) ?? (index === 0 ? folding.dequantizerAfter(node) : undefined);
    const text = quantizer ? undefined : numbersOf(weight.stored);
    if (text) return text;
    rows.push(rowOf(node, index, { stored: weight.stored, quantizer }, operand, context));
    return undefined;
  });
  const shown = condense(rows);
  const own = node.is('Constant') && node.outputs[0] ? numbersOf(node.outputs[0]) : undefined;
  // The index of a Gather is no weight.
  const isWeight = (input: Value | undefined): boolean =>
    (types.shape(context.fullFolding.weightOf(input)?.stored)?.length ?? 0) > 1;
  const face: Face = {
    kind: 'node',
    op: node.op,
    precision: describePrecision(computePrecision(node, types)),
    role: roleOf(node, node.inputs.some(isWeight)),
    resamples: resamples(node) || undefined,
    detail: own ?? captionOf(node, inline),
    weights: shown.map(({ row }) => row),
  };
  return { face, weights: shown.map(({ weight }) => weight) };
}

/** The operator's own caption, or else the small constants among its inputs, as in "× 0.5", "1 − x" or "[1, -1]". */
function captionOf(node: Node, constants: readonly (string | undefined)[]): string {
  const operator = operatorOf(node);
  const [{ sign }, caption] = [operator, operator.caption?.(node).filter(Boolean).join(', ')];
  const [left, right] = constants;
  if (caption) return caption;
  if (sign && left && (right ?? !node.is('Add', 'Mul'))) return `${left} ${sign} ${right ?? 'x'}`;
  if (sign && (left ?? right)) return `${sign} ${left ?? right}`.replace('+ -', '− ');
  return constants.filter(Boolean).join(', ');
}

function isPartOf({ data, scaleInput, zeroPointInput }: Quantization, input: Value, index: number): boolean {
  return data === input || index === scaleInput || index === zeroPointInput;
}

function rowOf(
  node: Node,
  index: number,
  weight: Weight,
  operand: Quantization | undefined,
  context: FaceContext,
): Row {
  const { types, opsets } = context;
  const input = node.input(index);
  const schema = schemaOfNode(node, opsets);
  const role = (schema && slotAt(schema, 'inputs', index)?.name) ?? `input ${index}`;
  const { element, shape } = shortType(types.of(weight.stored));
  if (operand && operand.data !== input) return { weight, row: { role, element, text: numbersOf(input) ?? shape } };
  const quantization = operand ?? (weight.quantizer && quantizationsAt(weight.quantizer, types)[0]);
  const text = weight.stored.graph ? shortType(types.of(input)).shape || shape : 'missing';
  return { weight, row: { role, element, text, badge: quantization && badgeOf(quantization.type) } };
}

function numbersOf(value: Value): string | undefined {
  const tensor = constantOf(value);
  const values = tensor && tensor.size <= MOST_INLINE_ELEMENTS && tensor.dims.length <= 1 ? peek(tensor) : undefined;
  if (!values) return undefined;
  // Exporters write "to the end" as the largest int64.
  const texts = Array.from(values, (number) =>
    Math.abs(number) === 2 ** 63 ? `${number < 0 ? '-' : ''}∞` : formatNumber(number),
  );
  return texts.length === 1 ? texts[0] : `[${texts.join(', ')}]`;
}

/** A computed shape, with the initial of each named size, as in "[b, s, -1, 64]". */
function sizesOf(value: Value | undefined, types: Types): string {
  const content = types.content(value);
  if (!content || content.length < 2) return typeof content?.[0] === 'number' ? String(content[0]) : 'size';
  const initials = content.map((size) => (typeof size === 'string' ? /^([a-z])[\w.]*$/i.exec(size)?.[1] : size));
  return `[${initials.map((size) => size ?? '?').join(', ')}]`;
}

/** Rows that read the same, such as the four of a BatchNormalization, become one. */
function condense(rows: Row[]): Row[] {
  const [first] = rows;
  if (!first || rows.length < 3) return rows;
  const isLikeFirst = ({ row }: Row): boolean =>
    !row.badge && row.text === first.row.text && row.element === first.row.element;
  if (rows.every(isLikeFirst))
    return [{ ...first, row: { ...first.row, role: `${first.row.role} +${rows.length - 1}` } }];
  const last = rows[MOST_ROWS - 1];
  if (!last || rows.length === MOST_ROWS) return rows;
  return [
    ...rows.slice(0, MOST_ROWS - 1),
    { ...last, row: { ...last.row, role: `${last.row.role} +${rows.length - MOST_ROWS}` } },
  ];
}
