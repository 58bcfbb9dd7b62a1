import type { ElementType } from '../ir/element-type';
import { opsetVersion, type Model } from '../ir/model';
import { IrVersionOfOpset } from './generated/wire-format';

/** Before this version every initializer must be an input too. From it on, one that is can be overridden by a caller. */
export const IR_OF_UNLISTED_WEIGHTS = 4;

/** The IR version that brought each later element type. */
const IR_OF_TYPE: Partial<Record<ElementType, number>> = {
  float8e4m3fn: 9,
  float8e4m3fnuz: 9,
  float8e5m2: 9,
  float8e5m2fnuz: 9,
  int4: 10,
  uint4: 10,
  float4e2m1: 11,
  float8e8m0: 12,
  int2: 13,
  uint2: 13,
};
/** The IR version that each version of ai.onnx.ml came with. */
const IR_OF_ML_OPSET = [3, 3, 6, 8, 9, 10];

/** The lowest IR version that can express the model, which the most runtimes load. */
export function lowestIrVersion(model: Model): number {
  let version: number = IrVersionOfOpset.findLast(([opset]) => opset <= model.opset)?.[1] ?? 3;
  const need = (minimum: number | undefined, used: unknown): void => {
    if (used && minimum) version = Math.max(version, minimum);
  };
  need(IR_OF_ML_OPSET[opsetVersion(model.opsets, 'ai.onnx.ml') ?? 0] ?? IR_OF_ML_OPSET.at(-1), true);
  for (const { attributeDefaults, overload, metadata, body } of model.functions) {
    need(8, true);
    need(9, attributeDefaults.size);
    need(10, overload || metadata || body.described.size);
  }
  for (const graph of model.allGraphs()) {
    const listed = new Set(graph.inputs);
    need(5, graph.quantizationAnnotations.length);
    for (const value of graph.initializers) {
      need(IR_OF_UNLISTED_WEIGHTS, !listed.has(value));
      need(6, value.sparse);
    }
    for (const { element } of [...graph.inputs, ...graph.outputs, ...graph.initializers])
      need(element && IR_OF_TYPE[element], true);
    for (const node of graph.nodeList()) need(IR_OF_TYPE[node.tensor('value')?.type ?? 'undefined'], true);
  }
  return version;
}
