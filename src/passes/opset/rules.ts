/** Every adapter and expansion. A new one goes into the table of its family. */
import { functionBodyOf } from '../../onnx/schemas/function-body';
import { schemaFor } from '../../onnx/schemas/lookup';
import type { OperatorSchema } from '../../onnx/schemas/schema';
import { copyBody } from '../inline-functions';
import { ARITHMETIC_ADAPTERS } from './adapters/arithmetic';
import { AXIS_ADAPTERS } from './adapters/axes';
import { CONTROL_ADAPTERS } from './adapters/control';
import { INDEXING_ADAPTERS } from './adapters/indexing';
import { LAYER_ADAPTERS } from './adapters/layers';
import { LEGACY_ADAPTERS } from './adapters/legacy';
import { POOLING_ADAPTERS } from './adapters/pooling';
import { QUANTIZATION_ADAPTERS } from './adapters/quantization';
import { REDUCTION_ADAPTERS } from './adapters/reductions';
import { RESIZE_ADAPTERS } from './adapters/resize';
import { SHAPE_ADAPTERS } from './adapters/shapes';
import { SOFTMAX_ADAPTERS } from './adapters/softmax';
import { ATTENTION_EXPANSIONS } from './expansions/attention';
import { einsum } from './expansions/einsum';
import { ELEMENTWISE_EXPANSIONS } from './expansions/elementwise';
import { LOSS_EXPANSIONS } from './expansions/losses';
import { NORMALIZATION_EXPANSIONS } from './expansions/normalization';
import { TENSOR_EXPANSIONS } from './expansions/tensors';
import type { Adapter, Expansion } from './rule';

const ADAPTERS = new Map(
  [
    ARITHMETIC_ADAPTERS,
    AXIS_ADAPTERS,
    CONTROL_ADAPTERS,
    INDEXING_ADAPTERS,
    LAYER_ADAPTERS,
    LEGACY_ADAPTERS,
    POOLING_ADAPTERS,
    QUANTIZATION_ADAPTERS,
    REDUCTION_ADAPTERS,
    RESIZE_ADAPTERS,
    SHAPE_ADAPTERS,
    SOFTMAX_ADAPTERS,
  ].flatMap((table) => Object.entries(table)),
);

const EXPANSIONS = new Map(
  [
    ATTENTION_EXPANSIONS,
    ELEMENTWISE_EXPANSIONS,
    LOSS_EXPANSIONS,
    NORMALIZATION_EXPANSIONS,
    TENSOR_EXPANSIONS,
    { Einsum: einsum },
  ].flatMap((table) => Object.entries(table)),
);

/** What ONNX Runtime and TensorRT put into the standard domain and take at any opset. */
const VERSIONLESS = /^((Simplified)?LayerNormalization|Memcpy(To|From)Host|TRT_\w+|\w+_TRT)$/;

export function adapterFor(op: string, version: number): Adapter | undefined {
  return ADAPTERS.get(`${op}-${version}`);
}

/** One of ours, or else the standard's own function body. */
export function expansionFor(schema: OperatorSchema): Expansion | undefined {
  const own = EXPANSIONS.get(schema.op);
  const body = own ? undefined : functionBodyOf(schema);
  return body ? (r) => copyBody(r.model, r.node, body).results : own;
}

export function isVersionless(op: string, opset: number): boolean {
  return VERSIONLESS.test(op) && !schemaFor('', op, opset);
}
