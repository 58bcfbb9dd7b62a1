/** Einsum, whose equation says where its weights are. */
import { attribute } from '../ir/attribute';
import { Builder } from '../ir/builder';
import { removeIfUnused } from '../ir/edit';
import { isFloat } from '../ir/element-type';
import type { Model } from '../ir/model';
import type { Node } from '../ir/node';
import { elementCount, Tensor } from '../ir/tensor';
import { transposed } from '../ir/transpose';
import type { Value } from '../ir/value';
import type { Dim } from '../ir/value-type';
import type { InputShapes, Operator, WeightSlot } from './operator';

/** The labels of each operand and of the result, with "." for an ellipsis. */
export function parseEquation(equation = ''): { operands: string[]; result: string } {
  const [left = '', right] = equation.replaceAll(' ', '').replaceAll('...', '.').split('->');
  const once = [...left].filter((label) => /\w/.test(label) && left.indexOf(label) === left.lastIndexOf(label));
  return { operands: left.split(','), result: right ?? (left.includes('.') ? '.' : '') + once.sort().join('') };
}

/** Labels behind an ellipsis count from the end. */
function axisOf(labels: string, label: string): number {
  const at = labels.indexOf(label);
  return labels.slice(0, at).includes('.') ? at - labels.length : at;
}

function weights(node: Node, isConstant: (index: number) => boolean): WeightSlot[] {
  const { operands, result } = parseEquation(node.string('equation'));
  const data = operands.find((_, index) => !isConstant(index));
  return operands.flatMap((labels, index) => {
    if (data === undefined || !isConstant(index) || labels.replace('.', '..').length < 2) return [];
    const letters = [...labels.replace('.', '')];
    const kept = letters.filter((label) => result.includes(label));
    const written = kept.findLast((label) => !data.includes(label)) ?? kept.at(-1);
    const summed = letters.find((label) => data.includes(label) && !result.includes(label));
    const input = summed && { inputAxis: axisOf(labels, summed), dataAxis: axisOf(data, summed) };
    return [{ index, outputAxis: written ? axisOf(labels, written) : 0, ...input }];
  });
}

/** Where the data's last axes are summed and the weight's other axes take their place, it is a MatMul. */
function toMatMul(node: Node, model: Model, input: InputShapes): boolean {
  const { operands, result } = parseEquation(node.string('equation'));
  const index = node.inputs.findIndex((value) => value?.tensor);
  const [data, weight] = [node.inputs[1 - index], node.inputs[index]];
  const [dataLabels = '', labels = ''] = [operands[1 - index], operands[index]];
  const tensor = weight?.tensor;
  if (operands.length !== 2 || !data || !weight || !tensor?.size || !isFloat(tensor.type)) return false;
  const rows = [...dataLabels].filter((label) => !labels.includes(label)).join('');
  const [summed, written] = [dataLabels.slice(rows.length), result.slice(rows.length)];
  const order = [...summed, ...written].map((label) => labels.indexOf(label));
  const isProduct =
    [dataLabels, result].every(
      (term) => term.startsWith(rows) && term !== rows && new Set(term).size === term.length,
    ) &&
    !labels.includes('.') &&
    order.toSorted((a, b) => a - b).join() === [...tensor.dims.keys()].join();
  if (!isProduct) return false;

  const dims = order.map((axis) => tensor.dims[axis]!);
  const [inner, outer] = [dims.slice(0, summed.length), dims.slice(summed.length)];
  const shape = input(1 - index);
  const rowAxes = rows.includes('.') ? shape && shape.length - inner.length : rows.length;
  // Einsum broadcasts a summed axis of size 1, which MatMul does not.
  const broadcasts = inner.some((size, axis) => {
    const other = shape?.at(axis - inner.length);
    return other !== size && (size === 1 || other === 1);
  });
  // Reshaping takes a known rank, and would store a shared weight twice.
  if (broadcasts || (dims.length > 2 && (rowAxes === undefined || weight.soleUser !== node))) return false;

  const [before, after] = [Builder.before(model, node), Builder.after(model, node)];
  const lastAxes = (builder: Builder, sizes: number[]): Value =>
    builder.constant('shape', Tensor.vector('int64', [...Array<number>(rowAxes ?? 0).fill(0), ...sizes]));
  let matrix = weight;
  const inOrder = order.every((axis, at) => axis === at);
  if (weight.soleUser === node) {
    const arranged = inOrder ? tensor : transposed(tensor, order);
    matrix = before.constant('matrix', arranged.reshaped([elementCount(inner), elementCount(outer)]));
  } else if (!inOrder) {
    matrix = before.op('Transpose', [weight], { perm: attribute.ints(order) });
  }
  node.op = 'MatMul';
  node.setAttribute('equation', undefined);
  node.setInputs([
    inner.length > 1 ? before.op('Reshape', [data, lastAxes(before, [elementCount(inner)])]) : data,
    matrix,
  ]);
  removeIfUnused(weight);
  if (outer.length > 1) {
    const [output, product] = [node.output(), after.value('product')];
    node.setOutput(0, product);
    after.op('Reshape', [product, lastAxes(after, outer)], {}, output);
  }
  return true;
}

export const EINSUM: Operator = {
  kind: 'other',
  quantizable: true,
  weights,
  multiplyAdds(node, input) {
    const { operands } = parseEquation(node.string('equation'));
    const sizes = new Map<string, Dim | undefined>();
    for (const [index, labels] of operands.entries()) {
      const shape = input(index);
      if (shape?.length !== labels.length || labels.includes('.')) return [[undefined]];
      for (const [axis, label] of [...labels].entries())
        if ((sizes.get(label) ?? 1) === 1) sizes.set(label, shape[axis]);
    }
    return [[operands.length - 1, ...sizes.values()]];
  },
  noKernel: () => 'this Einsum is no plain matrix product, so it has no integer kernel',
  toKernelForm: toMatMul,
  caption: (node) => [node.string('equation')],
};
