import { inferTypes, type Types } from '../../analysis/inference/infer-types';
import { isDequantize, isQuantize } from '../../ops/quantized';
import { minimumOpset, needsOfPrecision } from '../../analysis/quantization/opset-needs';
import { attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import { constantOf, rewireInput } from '../../ir/edit';
import { isFloat } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { tensorType } from '../../ir/value-type';
import { JobError } from '../../protocol/errors';
import type { OpsetNeed } from '../../protocol/summary';
import { cast } from '../cast';
import type { Pass } from '../pass';

const FP8 = 'float8e4m3fn';
const PREFIX = 'TRT_FP8';

/** The opset that the model must have before `nativeQdq` runs, for `chooseOpset`. Empty if it has nothing to do. */
export function nativeQdqNeeds(model: Model): OpsetNeed[] {
  return tensorRtNodes(model).length > 0 ? needsOfPrecision({ type: FP8 }) : [];
}

/** TensorRT's own FP8 Q and DQ become the standard ones, with a float8 zero point and saturation. */
export const nativeQdq: Pass = {
  id: 'native-qdq',
  summary: "TensorRT's FP8 Q/DQ nodes made standard",
  run(model) {
    const nodes = tensorRtNodes(model);
    if (nodes.length === 0) return 0;
    const needed = minimumOpset(nativeQdqNeeds(model));
    if (model.opset < needed)
      throw new JobError(`Standard FP8 Q/DQ needs opset ${needed}; convert the model to that opset first.`);
    const types = inferTypes(model);
    const zeroPoints = new Map<Value, Value>();
    const domains = new Set(nodes.map(({ domain }) => domain).filter(Boolean));
    for (const node of nodes) {
      const scale = node.input(1);
      if (!zeroPoints.has(scale)) zeroPoints.set(scale, zeroPointFor(model, scale));
      (isQuantize(node) ? fitQuantize : fitDequantize)(model, node, types);
      node.setInput(2, zeroPoints.get(scale));
      node.op = node.op.slice(PREFIX.length);
      node.domain = '';
    }
    for (const graph of model.allGraphs()) for (const { domain } of graph.nodeList()) domains.delete(domain);
    for (const holder of [model, ...model.functions]) {
      holder.opsets = holder.opsets.filter(({ domain }) => !domains.has(domain));
      if (!holder.opsets.some(({ domain }) => !domain)) holder.opsets.push({ domain: '', version: model.opset });
    }
    return nodes.length;
  },
};

function tensorRtNodes(model: Model): Node[] {
  const isTensorRt = (node: Node): boolean => node.op.startsWith(PREFIX) && (isQuantize(node) || isDequantize(node));
  return model.allGraphs().flatMap((graph) => graph.nodeList().filter(isTensorRt));
}

function zeroPointFor(model: Model, scale: Value): Value {
  const builder = Builder.atDefinition(model, scale);
  const dims = constantOf(scale)?.dims;
  return dims
    ? builder.constant('zero_point', Tensor.zeros(FP8, dims))
    : cast(builder, builder.op('Sub', [scale, scale]), FP8);
}

function fitQuantize(model: Model, node: Node, types: Types): void {
  // The standard operator takes its input and its scale in one type.
  const [given, wanted] = [types.element(node.input()), types.element(node.input(1))];
  if (given && wanted && given !== wanted) node.setInput(0, cast(Builder.before(model, node), node.input(), wanted));
  node.setAttribute('saturate', attribute.int(1));
  // Exporters that knew no float8 declared the result as float or as bytes.
  const output = node.output();
  if (output.type) output.type = tensorType(FP8, output.shape);
}

function fitDequantize(model: Model, node: Node, types: Types): void {
  const before = Builder.before(model, node);
  const [stored, given] = [constantOf(node.input()), types.element(node.input())];
  if (stored && (given === 'uint8' || given === 'int8'))
    rewireInput(node, 0, before.constant('codes', new Tensor(FP8, stored.dims, stored.data)));
  else if (isFloat(given) && given !== FP8) node.setInput(0, cast(before, node.input(), FP8));
  // The standard operator gives the type of its scale.
  const output = node.output();
  const [made, declared] = [types.element(node.input(1)), output.element];
  if (!made || !declared || made === declared) return;
  const after = Builder.after(model, node);
  node.setOutput(0, after.value('dequantized'));
  cast(after, node.output(), declared, output);
}
