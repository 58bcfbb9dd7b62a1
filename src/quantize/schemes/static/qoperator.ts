/** Rewrites each DQ → operator → Q unit as the QLinear operator that does the same. */
import { clipBounds } from '../../../analysis/clip-bounds';
import { Builder, splitOp } from '../../../ir/builder';
import { removeIfUnused } from '../../../ir/edit';
import { limitsOf } from '../../../ir/element-type';
import type { Model } from '../../../ir/model';
import type { Node, Slots } from '../../../ir/node';
import { roundHalfEven } from '../../../ir/rounding';
import { Tensor } from '../../../ir/tensor';
import { keepsQuantization, operatorOf } from '../../../ops/operators';
import { computeInstead } from '../../../passes/node-rule';
import type { Plan } from '../../plan/plan';

export function lowerToOperators(model: Model, plan: Plan): void {
  for (const [node, { scheme }] of plan.decisions) {
    if (scheme === 'static') clipOnIntegers(model, node);
    const quantizers = node.outputs.map((output) => output?.soleUser);
    if (scheme !== 'static' || !quantizers.every((next): next is Node => Boolean(next?.is('QuantizeLinear')))) continue;
    const former = node.inputs;
    const parameters = quantizers.map((quantizer) => quantizer.inputs.slice(1));
    if (!(keepsQuantization(node) ? moveIntegers(node, parameters) : fuse(model, node, parameters[0] ?? []))) continue;
    node.setOutputs(quantizers.map((quantizer) => quantizer.output()));
    for (const unused of [...quantizers, ...former]) removeIfUnused(unused);
    for (const [at, [scale, zeroPoint]] of parameters.entries()) {
      const roles = { SCALE_TENSOR: scale?.name ?? '', ZERO_POINT_TENSOR: zeroPoint?.name ?? '' };
      node.graph?.quantizationAnnotations.push({
        tensorName: node.output(at).name,
        parameters: Object.entries(roles).map(([key, value]) => ({ key, value })),
      });
    }
  }
}

/** Rounding keeps the order of values, so a Relu or Clip between a node and its Q can as well come after that Q. */
function clipOnIntegers(model: Model, node: Node): void {
  const clip = operatorOf(node).kernel?.arrange ? node.outputs[0]?.soleUser : undefined;
  const [bounds, quantizer] = [clipBounds(clip), clip?.outputs[0]?.soleUser];
  if (!clip || !bounds || !quantizer?.is('QuantizeLinear') || quantizer.graph !== node.graph) return;
  const [scale, zeroPoint] = [quantizer.input(1), quantizer.input(2)];
  const [step, zero] = [scale.tensor!, zeroPoint.tensor!];
  const { min, max } = limitsOf(zero.type);
  const builder = Builder.before(model, quantizer);
  const levels = [bounds.min, bounds.max].map((bound) => {
    const level = Math.max(min, Math.min(max, roundHalfEven(bound / step.numbers()[0]!) + zero.numbers()[0]!));
    return builder.constant('bound', Tensor.scalar(zero.type, level));
  });
  const rounded = builder.op('QuantizeLinear', [node.output(), scale, zeroPoint]);
  computeInstead(model, quantizer, 'Clip', [rounded, ...levels]);
}

function moveIntegers(node: Node, outputs: Slots[]): boolean {
  const source = node.input().producer;
  if (!source?.is('DequantizeLinear') || outputs.some(([scale]) => scale !== source.inputs[1])) return false;
  node.setInput(0, source.input());
  return true;
}

function fuse(model: Model, node: Node, output: Slots): boolean {
  const { kernel } = operatorOf(node);
  const sources = node.inputs.flatMap((input) => (input ? [input.producer] : []));
  const dequantized = sources.flatMap((source) => (source?.is('DequantizeLinear') ? [source.inputs] : []));
  const fits = output[0]?.element === 'float' && dequantized.length === sources.length;
  const inputs = fits ? kernel?.arrange?.(dequantized, output, node) : undefined;
  if (!kernel || !inputs) return false;
  node.setInputs(inputs);
  for (const [name, value] of Object.entries(kernel.attributes ?? {})) node.setAttribute(name, value);
  Object.assign(node, splitOp(kernel.op));
  model.importDomain(node.domain);
  return true;
}
