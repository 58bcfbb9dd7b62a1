import type { Attribute, AttributeKind } from '../../ir/attribute';
import type { ElementType } from '../../ir/element-type';

/** One version of one operator. */
export interface OperatorSchema {
  /** The empty string for the standard domain. */
  readonly domain: string;
  readonly op: string;
  /** The opset that brought this version. It holds until the next one. */
  readonly since: number;
  /** The operator was withdrawn at this version, and checkers reject it. */
  readonly deprecated: boolean;
  readonly inputs: readonly SlotSchema[];
  readonly outputs: readonly SlotSchema[];
  readonly attributes: ReadonlyMap<string, AttributeSchema>;
}

export interface SlotSchema {
  readonly name: string;
  /** Such as "T". Slots with the same parameter have the same type. A fixed type reads "tensor(int64)". */
  readonly typeParameter: string;
  readonly optional: boolean;
  /** Only the last slot can be; it then stands for all further positions. */
  readonly variadic: boolean;
  /** False for a variadic slot whose values may each have another type, as those of Loop do. */
  readonly homogeneous: boolean;
  /** The element types of the plain tensors that it takes. */
  readonly elements: ReadonlySet<ElementType>;
  /** Everything that it takes: "float", "seq(float)", "optional(seq(int64))", "map(string,float)". */
  readonly types: ReadonlySet<string>;
}

export interface AttributeSchema {
  readonly name: string;
  readonly kind: AttributeKind;
  readonly required: boolean;
  readonly default: Attribute | undefined;
}

export type Side = 'inputs' | 'outputs';
