/** Spells out TensorRT's FP8 Q and DQ in standard arithmetic, since no other runtime has them. */
import { inferTypes } from '../../analysis/inference/infer-types';
import { Builder, graphOf } from '../../ir/builder';
import { cloneModel } from '../../ir/clone';
import { constantOf } from '../../ir/edit';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { cast } from '../../passes/cast';
import { convertOpset } from '../../passes/opset/convert-opset';
import { lowestIrVersion } from '../../onnx/ir-version';

const FP8 = 'float8e4m3fn';
/** Cast takes float8 from here on, and saturates. */
const OPSET = 19;

function tensorRtNodes(model: Model): Node[] {
  return model
    .allGraphs()
    .flatMap((graph) => graph.nodeList().filter(({ op }) => /^TRT_FP8(Q|Deq)uantizeLinear$/.test(op)));
}

export function holdsTensorRtFloat8(model: Model): boolean {
  return tensorRtNodes(model).length > 0;
}

/** The codes pass from Q to DQ as float32, whatever type the exporter declared for them. */
export function withoutTensorRtFloat8(source: Model): Model {
  const model = cloneModel(source);
  if (model.opset < OPSET) convertOpset(model, OPSET);
  const types = inferTypes(model);
  for (const node of tensorRtNodes(model)) {
    const builder = Builder.before(model, node);
    const [input, output] = [node.input(), node.output()];
    const scale = alongAxis(builder, node, types.shape(input)?.length);
    if (node.op === 'TRT_FP8QuantizeLinear') {
      const codes = cast(builder, builder.op('Div', [cast(builder, input, 'float'), scale]), FP8);
      output.type = undefined;
      output.graph?.described.delete(output);
      cast(builder, codes, 'float', output);
    } else {
      const stored = constantOf(input);
      const isBytes = stored?.type === 'uint8' || stored?.type === 'int8';
      const codes = isBytes ? builder.constant('codes', new Tensor(FP8, stored.dims, stored.data)) : input;
      const type = output.element ?? types.element(node.input(1)) ?? 'float';
      cast(builder, builder.op('Mul', [cast(builder, codes, 'float'), scale]), type, output);
    }
    graphOf(node).remove(node);
  }
  model.irVersion = Math.max(model.irVersion, lowestIrVersion(model), 9);
  return model;
}

/** The scale in float32, shaped to broadcast where there is one for each channel. */
function alongAxis(builder: Builder, node: Node, rank: number | undefined): Value {
  const scale = cast(builder, node.input(1), 'float');
  const axis = node.int('axis') ?? 1;
  const after = axis < 0 ? -axis - 1 : (rank ?? 0) - axis - 1;
  if (after <= 0 || constantOf(node.input(1))?.size === 1) return scale;
  return builder.op('Reshape', [
    scale,
    builder.constant('shape', Tensor.vector('int64', [-1, ...Array<number>(after).fill(1)])),
  ]);
}
