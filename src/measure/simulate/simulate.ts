/**
 * ONNX Runtime's CPU provider computes fp16 graphs in fp32, which hides overflow, and has few kernels for bf16. So a
 * model is measured through an fp32 twin that rounds wherever the model holds a narrow float.
 */
import { inferTypes } from '../../analysis/inference/infer-types';
import { Builder } from '../../ir/builder';
import type { ElementType } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { operatorOf } from '../../ops/operators';
import { cast } from '../../passes/cast';
import { inlineFunctions } from '../../passes/inline-functions';
import { widenAttributes, widenedType } from '../../passes/precision/widen';
import { simulateFloat4 } from './float4';

/** Adds nodes that round a float32 value to a narrower type, and returns the result, which is float32 again. */
export type Rounding = (builder: Builder, value: Value) => Value;
/** The types to simulate. */
export type Roundings = Partial<Record<ElementType, Rounding>>;

/** For a type that the runtime can cast to and from. */
function roundingByCast(type: ElementType): Rounding {
  return (builder, value) => cast(builder, cast(builder, value, type), 'float');
}

export const HALF_ROUNDINGS: Roundings = { float16: roundingByCast('float16'), bfloat16: roundingByCast('bfloat16') };

/** What comes out of the node was rounded before it went in. */
function isExact(node: Node): boolean {
  const { moves } = operatorOf(node);
  return node.is('Concat', 'If') || (moves !== undefined && moves !== 'cast' && moves !== 'merge');
}

/**
 * The twin of a model. It takes float32 for the inputs named in `widenedInputs`, the others as the model does, and
 * gives float32 in place of the narrow types. Float4 is always simulated.
 */
export function simulated(source: Model, roundings: Roundings, widenedInputs: ReadonlySet<string> = new Set()): Model {
  const model = simulateFloat4(source);
  if (model.functions.length > 0) inlineFunctions(model);
  const types = inferTypes(model);
  const isNarrow = (type: ElementType | undefined): boolean => type !== undefined && type in roundings;
  const graphs = model.graph.allGraphs();
  for (const graph of graphs) for (const node of graph.nodeList()) widenAttributes(node, isNarrow);

  for (const value of graphs.flatMap((graph) => graph.values())) {
    const round = roundings[types.element(value) ?? 'undefined'];
    const { producer } = value;
    const isInput = !producer && !value.tensor && value.graph === model.graph;
    // Weights stay as they are stored; the runtime widens them as it loads.
    const staysNarrow = round && (value.tensor ?? (isInput && !widenedInputs.has(value.name)));
    if (!staysNarrow && !value.tensor && value.type) value.type = widenedType(value.type, isNarrow);
    if (!round) continue;
    const builder = Builder.atDefinition(model, value, 'simulated');
    if (producer) {
      if (isExact(producer)) continue;
      const exact = builder.successor('exact', value);
      producer.setOutput(producer.outputs.indexOf(value), exact);
      round(builder, exact).producer?.setOutput(0, value);
    } else if (staysNarrow || isInput) {
      const readers = new Set(value.readers);
      const wide = staysNarrow ? cast(builder, value, 'float') : round(builder, value);
      value.replaceUses(wide, (reader) => readers.has(reader));
      wide.type = value.type && widenedType(value.type, isNarrow);
      for (const graph of new Set(value.returnedBy))
        if (graph.owner) graph.setOutputs(graph.outputs.map((output) => (output === value ? wide : output)));
    }
  }
  return model;
}
