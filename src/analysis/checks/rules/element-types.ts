/** Tensors have types that their operators take, and that agree with each other and with the file. */
import type { ElementType } from '../../../ir/element-type';
import type { Node } from '../../../ir/node';
import type { Value } from '../../../ir/value';
import { allowedElements, slotAt, versionsOf } from '../../../onnx/schemas/lookup';
import type { OperatorSchema, Side } from '../../../onnx/schemas/schema';
import { formatList } from '../../../protocol/format';
import type { Types } from '../../inference/infer-types';
import { quantizedOperator } from '../../../ops/quantized';
import { called, quote, type Finding, type Subject } from '../rule';

export function* elementTypes({ uses, types }: Subject): Iterable<Finding> {
  for (const { node, opset, schema } of uses) {
    if (!schema) continue;
    // One fault tends to show in several slots.
    const finding =
      unsupported(node, schema, 'inputs', opset, types) ??
      unequalInputs(node, schema, types) ??
      unsupported(node, schema, 'outputs', opset, types) ??
      misdeclared(node, types);
    if (finding) yield finding;
  }
}

function tensorElement(value: Value | undefined, types: Types): ElementType | undefined {
  return types.of(value)?.kind === 'tensor' ? types.element(value) : undefined;
}

/** These have a check of their own. */
function isZeroPoint(node: Node, input: number): boolean {
  const operands = quantizedOperator(node)?.operands(node) ?? [];
  return operands.some(({ zeroPointInput }) => zeroPointInput === input);
}

function unsupported(
  node: Node,
  schema: OperatorSchema,
  side: Side,
  opset: number | undefined,
  types: Types,
): Finding | undefined {
  for (const [index, value] of node[side].entries()) {
    const element = tensorElement(value, types);
    const slot = slotAt(schema, side, index);
    if (!element || !slot || slot.elements.has(element)) continue;
    const takes = (version: OperatorSchema): boolean => allowedElements(version, side, index).has(element);
    const later = versionsOf(schema.domain, schema.op).find(
      (version) => version.since > schema.since && takes(version),
    );
    const input = side === 'inputs' ? index : undefined;
    const subject = `The ${side.slice(0, -1)} ${slot.name} of ${called(node)} is ${element}`;
    const isParameter = input !== undefined && isZeroPoint(node, input);
    const message = later
      ? `${subject}, which needs opset ${later.since}, but the model uses ${opset}; export it at opset ${later.since} or later.`
      : `${subject}, but it takes only ${formatList([...slot.types], 8)}; convert the value to one of those.`;
    return { code: isParameter && !later ? 'zero-point-type' : 'type-not-in-opset', node, value, input, message };
  }
  return undefined;
}

function unequalInputs(node: Node, schema: OperatorSchema, types: Types): Finding | undefined {
  if (node.inputs.length < 2) return undefined;
  const bound = new Map<string, Value>();
  for (const [input, value] of node.inputs.entries()) {
    const element = tensorElement(value, types);
    const slot = slotAt(schema, 'inputs', input);
    if (!value || !element || !slot?.homogeneous) continue;
    const first = bound.get(slot.typeParameter) ?? value;
    bound.set(slot.typeParameter, first);
    if (types.element(first) === element || isZeroPoint(node, input)) continue;
    const message = `${called(node)} reads ${quote(first.name)} as ${types.element(first)} and ${quote(value.name)} as ${element}, which must have one type; cast one of them.`;
    return { code: 'type-mismatch', node, value, input, message };
  }
  return undefined;
}

function misdeclared(node: Node, types: Types): Finding | undefined {
  const value = node.outputs.find(
    (output) => output?.element && (types.element(output) ?? output.element) !== output.element,
  );
  if (!value) return undefined;
  const message = `The model declares ${quote(value.name)} as ${value.element}, but ${called(node)} makes it ${types.element(value)}; correct the declaration, or cast the value.`;
  return { code: 'type-mismatch', node, value, message };
}
