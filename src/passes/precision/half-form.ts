/** What the type constraints of an operator allow. */
import type { Types } from '../../analysis/inference/infer-types';
import { quantizedOperator } from '../../ops/quantized';
import type { OpsetImport } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { elementOf, type ValueType } from '../../ir/value-type';
import { schemaOfNode, slotAt } from '../../onnx/schemas/lookup';
import type { Side } from '../../onnx/schemas/schema';
import { operatorOf } from '../../ops/operators';
import { HALF_FORMATS, type HalfType } from './half-type';

/** The positions that change when a node computes in half precision. The ends of its subgraphs change too. */
export type HalfForm = Record<Side, readonly number[]>;

/** The type of the result follows an attribute that the conversion sets, or from a subgraph, or from the scale. */
const FOLLOW_CONVERSION = ['Cast', 'ConstantOfShape', 'DequantizeLinear', 'If', 'Loop', 'Scan'];

/** The node's form in half precision, or why it has none. Undefined for one that does nothing with float32. */
export function halfFormOf(
  node: Node,
  type: HalfType,
  types: Types,
  opsets: readonly OpsetImport[],
): HalfForm | string | undefined {
  const floatsOf = (side: Side): number[] =>
    node[side].flatMap((value, index) => (types.element(value) === 'float' ? [index] : []));
  const { takesAnyType, sizeInputs = [] } = operatorOf(node);
  const inputs = floatsOf('inputs').filter((index) => index > 0 || !takesAnyType);
  const outputs = floatsOf('outputs');
  const hasContainer = [...node.inputs, ...node.outputs].some((value) => isContainer(types.of(value)));
  if (inputs.length + outputs.length === 0) return undefined;
  // No operator casts a sequence, so everything around one would have to change together.
  if (hasContainer) return 'it reads or makes a sequence or an optional';

  const schema = schemaOfNode(node, opsets);
  if (!schema) return 'its type constraints are not known';
  const isUntyped = (side: Side) => (value: Value | undefined, index: number) =>
    value?.isUsed && !types.element(value) && slotAt(schema, side, index)?.elements.has('float');
  if (node.inputs.some(isUntyped('inputs')) || node.outputs.some(isUntyped('outputs')))
    return 'the type of one of its values is not known';
  const kind = quantizedOperator(node)?.kind;
  if (kind === 'integer' || kind === 'dynamic') return 'it computes on integers';

  const allows = (side: Side) => (index: number) => slotAt(schema, side, index)?.elements.has(type) ?? false;
  const data = inputs.filter((index) => !sizeInputs.includes(index));
  const changed = data.filter(allows('inputs'));
  const parameters = new Set(changed.map((index) => slotAt(schema, 'inputs', index)?.typeParameter));
  const results = outputs
    .filter(allows('outputs'))
    .filter(
      (index) => node.is(...FOLLOW_CONVERSION) || parameters.has(slotAt(schema, 'outputs', index)?.typeParameter),
    );
  // BitCast takes half-precision types, but gives other results with them.
  if (changed[0] === data[0] && results[0] === outputs[0] && !node.is('BitCast'))
    return changed.length + results.length > 0 ? { inputs: changed, outputs: results } : undefined;
  return outputs.some(allows('outputs')) && changed[0] === data[0]
    ? 'it generates its numbers'
    : `the operator has no ${HALF_FORMATS[type].name} form`;
}

function isContainer(type: ValueType | undefined): boolean {
  if (!type || 'element' in type) return false;
  return !type.item || isContainer(type.item) || (elementOf(type.item) ?? 'float') === 'float';
}
