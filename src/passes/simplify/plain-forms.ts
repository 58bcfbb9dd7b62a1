import { Builder } from '../../ir/builder';
import { scaledRuns } from '../../ir/channels';
import { rewireInput } from '../../ir/edit';
import { isFloat } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Pass } from '../pass';

/** Integer kernels exist for Add but not Sum, and for Gemm only as A·B + vector. */
export const plainForms: Pass = {
  id: 'plain-forms',
  summary: 'Sums, Gemms and pools put in the form that has an integer kernel',
  run(model) {
    let count = 0;
    for (const node of model.graph.allNodes()) {
      if (node.is('Sum') && node.inputs.length === 2) {
        node.op = 'Add';
        count++;
      } else if ((node.is('Gemm') && simplifyGemm(model, node)) || (node.is('AveragePool') && simplifyPool(node))) {
        count++;
      }
    }
    return count;
  },
};

/** Attributes that make no difference here, but that the integer kernel refuses or gets wrong. */
function simplifyPool(node: Node): boolean {
  const unpadded = !node.ints('pads')?.some(Boolean) && !node.string('auto_pad')?.startsWith('SAME');
  const idle = [
    node.ints('dilations')?.every((step) => step === 1) && 'dilations',
    unpadded && node.int('ceil_mode') && node.int('count_include_pad') && 'count_include_pad',
  ].filter((name) => typeof name === 'string');
  for (const name of idle) node.setAttribute(name, undefined);
  return idle.length > 0;
}

function simplifyGemm(model: Model, node: Node): boolean {
  const weight = node.inputs[1]?.tensor;
  if (!weight || !isFloat(weight.type) || weight.type === 'double' || weight.dims.length !== 2) return false;
  const builder = Builder.before(model, node);
  const [alpha, beta] = [node.float('alpha') ?? 1, node.float('beta') ?? 1];
  const width = weight.dims[node.int('transB') ? 0 : 1]!;
  const bias = node.inputs[2]?.tensor;
  const foldsAlpha = alpha !== 1 && node.input(1).soleUser === node;
  if (foldsAlpha) {
    node.input(1).tensor = scaledRuns(weight, weight.size, [alpha]);
    node.setAttribute('alpha', undefined);
  }
  const isRow = bias && (bias.size === 1 || (bias.size === width && bias.dims.at(-1) === width));
  if (!isRow || (beta === 1 && bias.dims.join() === String(width))) return foldsAlpha;
  const values = bias.floats();
  const row = new Float32Array(width).map((_, column) => beta * values[column % values.length]!);
  rewireInput(node, 2, builder.constant('bias', Tensor.vector(bias.type, row)));
  node.setAttribute('beta', undefined);
  return true;
}
