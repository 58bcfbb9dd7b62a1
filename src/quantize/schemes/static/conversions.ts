/** Converts between 8 and 16 bits with a further Q/DQ pair, so that each operator has activations of one width. */
import { Builder } from '../../../ir/builder';
import type { Model } from '../../../ir/model';
import type { Node } from '../../../ir/node';
import { Tensor } from '../../../ir/tensor';
import type { Value } from '../../../ir/value';
import type { Plan } from '../../plan/plan';
import { coveredRange, parametersFor, widened, type Format } from '../../rounding/format';

/** `narrow` is the format of the model's 8-bit activations. */
export function convertBetweenWidths(model: Model, plan: Plan, narrow: Format): void {
  const wide = widened(narrow);
  const formatAt = (pair: Node): Format | undefined =>
    [narrow, wide].find(({ type }) => type === pair.input(2).element);

  /** The same range as `pair` has, in the other format. */
  const convert = (builder: Builder, value: Value, pair: Node, format: Format): Value => {
    const [[scale = 1] = [], [zeroPoint = 0] = []] = [1, 2].map((index) => pair.input(index).tensor?.numbers());
    const element = pair.input(1).element ?? 'float';
    const other = parametersFor(
      coveredRange({ scale, zeroPoint }, (format === wide ? narrow : wide).type),
      format,
      element,
    );
    const constants = [
      builder.constant('scale', Tensor.scalar(element, other.scale)),
      builder.constant('zero_point', Tensor.scalar(format.type, other.zeroPoint)),
    ];
    return builder.op('DequantizeLinear', [builder.op('QuantizeLinear', [value, ...constants]), ...constants]);
  };

  for (const [node, { scheme }] of plan.decisions) {
    if (scheme !== 'static' || !node.graph) continue;
    const inputs = node.inputs.flatMap((input) =>
      input?.producer && dequantizesActivation(input.producer) ? input.producer : [],
    );
    const outputs = node.outputs.flatMap((output) => output?.users.filter((user) => user.is('QuantizeLinear')) ?? []);
    // An int32 bias is stored at the scale of the input, which must therefore stay as it is.
    const hasWeights = node.inputs.some((input) => input?.producer?.inputs[0]?.tensor);
    const deciding = hasWeights && inputs.length > 0 ? inputs : [...inputs, ...outputs];
    const format = deciding.some((pair) => formatAt(pair) === wide) ? wide : narrow;
    // A pair of a third type is the user's own.
    const differs = (pair: Node): boolean => (formatAt(pair) ?? format) !== format;
    for (const pair of new Set(inputs.filter(differs)))
      node.replaceInput(pair.output(), convert(Builder.before(model, node), pair.output(), pair, format));
    for (const pair of outputs.filter(differs))
      pair.setInput(0, convert(Builder.before(model, pair), pair.input(), pair, format));
  }
}

function dequantizesActivation(node: Node): boolean {
  const quantizer = node.is('DequantizeLinear') ? node.input().producer : undefined;
  return quantizer !== undefined && quantizer.is('QuantizeLinear') && !quantizer.input().tensor;
}
