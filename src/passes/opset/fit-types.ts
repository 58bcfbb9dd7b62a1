/** Holds a node to the type constraints of its new version, through a wider type where that changes no result. */
import { elementFacts, isInteger, type ElementType } from '../../ir/element-type';
import type { ValueType } from '../../ir/value-type';
import { slotAt } from '../../onnx/schemas/lookup';
import type { OperatorSchema, SlotSchema } from '../../onnx/schemas/schema';
import type { Rewrite } from './rewrite';

const SIDES = ['inputs', 'outputs'] as const;

/** Operators that only pick or compare elements give the same result in any type that holds them all. */
const SELECTING: readonly ElementType[] = ['int32', 'float', 'double'];
/** Narrowing an integer wraps round just as the narrow arithmetic would have. */
const WRAPPING: readonly ElementType[] = ['int32'];
const WIDER_TYPES = new Map<string, readonly ElementType[]>([
  ...['Add', 'Sub', 'Mul', 'Div'].map((op) => [op, WRAPPING] as const),
  ...['Relu', 'Clip', 'Max', 'Min', 'MaxPool', 'Pad'].map((op) => [op, SELECTING] as const),
  ...['Equal', 'Greater', 'Less', 'IsInf', 'IsNaN'].map((op) => [op, SELECTING] as const),
  // uint8 comes first so that a reduction of no booleans keeps its identity.
  ...['ReduceMax', 'ReduceMin'].map((op) => [op, ['uint8', ...SELECTING]] as const),
  ...['GatherND', 'ScatterND'].map((op) => [op, ['int64']] as const),
]);

/** `r.schema` is the new version. What `before` did not allow either is the model's own affair. */
export function fitTypes(r: Rewrite, before: OperatorSchema | undefined): void {
  const bound = new Map<string, { type: string; slot: SlotSchema; formerly?: SlotSchema }>();
  const widened = new Set<string>();
  for (const side of SIDES) {
    for (const [index, value] of r.node[side].entries()) {
      const slot = slotAt(r.schema, side, index);
      const formerly = before && slotAt(before, side, index);
      const element = r.types.element(value);
      const type = element ?? typeName(r.types.of(value));
      if (!slot || !type || widened.has(slot.typeParameter)) continue;
      if (!slot.types.has(type) && (formerly?.types.has(type) ?? true)) {
        const wider = element && WIDER_TYPES.get(r.node.op)?.find((to) => slot.elements.has(to) && holds(to, element));
        if (!wider) r.refuse(`at opset ${r.opset}, "${slot.name}" of ${r.node.op} cannot be ${type}`);
        widen(r, slot.typeParameter, element, wider);
        widened.add(slot.typeParameter);
      }
      const first = bound.get(slot.typeParameter) ?? { type, slot, formerly };
      bound.set(slot.typeParameter, first);
      if (slot.homogeneous && first.type !== type && first.formerly?.typeParameter !== formerly?.typeParameter) {
        r.refuse(`at opset ${r.opset}, "${first.slot.name}" and "${slot.name}" must have the same type`);
      }
    }
  }
}

function widen(r: Rewrite, parameter: string, from: ElementType, to: ElementType): void {
  for (const side of SIDES) {
    for (const index of r.node[side].keys()) {
      if (slotAt(r.schema, side, index)?.typeParameter !== parameter) continue;
      if (side === 'inputs') r.mapInput(index, (input) => r.cast(input, from, to));
      else r.mapOutput(index, (output) => r.cast(output, to, from));
    }
  }
}

/** Whether every value of `narrow` is a value of `wide`. bfloat16 is left out: widening it would undo its purpose. */
function holds(wide: ElementType, narrow: ElementType): boolean {
  const { bits } = elementFacts(narrow);
  if (narrow === 'bool') return true;
  if (isInteger(narrow)) return bits >= 8 && bits * 2 <= elementFacts(wide).bits;
  return narrow === 'float16' && !isInteger(wide);
}

/** As the schemas spell it. Undefined where a part is unknown. */
function typeName(type: ValueType | undefined): string | undefined {
  if (type?.kind === 'tensor') return type.element === 'undefined' ? undefined : type.element;
  if (type?.kind !== 'sequence' && type?.kind !== 'optional') return undefined;
  const item = typeName(type.item);
  return item && `${type.kind === 'sequence' ? 'seq' : 'optional'}(${item})`;
}
