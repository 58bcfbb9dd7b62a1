import { attribute } from '../ir/attribute';
import type { Builder } from '../ir/builder';
import type { ElementType } from '../ir/element-type';
import type { Value } from '../ir/value';
import { elementCode } from '../onnx/codes';

/** Adds a Cast. `output` moves an existing value to it. */
export function cast(builder: Builder, value: Value, to: ElementType, output?: Value): Value {
  return builder.op('Cast', [value], { to: attribute.int(elementCode(to)) }, output);
}
