/** Wires each kind of reader to a blocked weight. */
import { attribute } from '../../../ir/attribute';
import { Builder } from '../../../ir/builder';
import { rewireInput } from '../../../ir/edit';
import { elementFacts } from '../../../ir/element-type';
import type { Model } from '../../../ir/model';
import type { Node } from '../../../ir/node';
import { Tensor } from '../../../ir/tensor';
import type { Value } from '../../../ir/value';
import { cast } from '../../../passes/cast';
import type { Settings } from '../../plan/settings';
import { transpose, type StoredBlocks } from './stored-blocks';

/** Activations are rounded to int8 inside the kernel, as they are when the runtime fuses a DequantizeLinear itself. */
const ACCURACY_LEVEL = 4;

/** Each product gets a DequantizeLinear of its own, in its own graph, which is where runtimes look for it. */
export function feedProduct(model: Model, node: Node, weight: StoredBlocks, settings: Settings): void {
  const builder = Builder.before(model, node);
  // The CPU provider fuses only a [K, N] weight of the product's own graph, and folding these Transposes gives it one.
  const turnsParts =
    weight.isColumnMajor &&
    !settings.blocks.columnMajor &&
    settings.target.runsHere &&
    !weight.blocked.grid.globalScale;
  const real = turnsParts
    ? weight.dequantize(
        builder,
        weight.parts.map((part) => transpose(builder, part)),
        0,
      )
    : weight.dequantize(builder);
  const columnMajor = weight.isColumnMajor && !turnsParts;
  if (node.is('Gemm')) node.setAttribute('transB', columnMajor ? attribute.int(1) : undefined);
  rewireInput(node, 1, columnMajor && node.is('MatMul') ? transpose(builder, real) : real);
}

/** The node becomes a MatMulNBits and keeps its name. What else a Gemm does is spelt out around it. */
export function lowerProduct(model: Model, node: Node, weight: StoredBlocks): void {
  const { rows, columns, grid, scales } = weight.blocked;
  const [before, after] = [Builder.before(model, node), Builder.after(model, node)];
  const [alpha, beta, bias, output] = [
    node.float('alpha') ?? 1,
    node.float('beta') ?? 1,
    node.inputs[2],
    node.output(),
  ];
  const scalar = (value: number): Value => before.constant('factor', Tensor.scalar(scales.type, value));
  const steps: [op: string, operand: Value][] = [];
  if (alpha !== 1) steps.push(['Mul', scalar(alpha)]);
  if (bias) steps.push(['Add', beta === 1 ? bias : before.op('Mul', [bias, scalar(beta)])]);

  const input = node.int('transA') ? transpose(before, node.input()) : node.input();
  rewireInput(node, 1, weight.parts[0]);
  node.setInputs([input, ...weight.parts]);
  for (const name of [...node.attributes.keys()]) node.setAttribute(name, undefined);
  const { bits } = elementFacts(grid.type);
  becomeContributed(model, node, 'MatMulNBits', {
    K: rows,
    N: columns,
    bits,
    block_size: grid.blockSize,
    accuracy_level: ACCURACY_LEVEL,
  });

  if (steps.length > 0) node.setOutput(0, after.value('product'));
  let result = node.output();
  for (const [at, [op, operand]] of steps.entries())
    result = after.op(op, [result, operand], {}, at === steps.length - 1 ? output : undefined);
}

/** Dequantizes only the rows that are looked up, where the target has a way to. */
export function feedLookup(model: Model, node: Node, table: StoredBlocks, { target }: Settings): void {
  const { grid } = table.blocked;
  const [values, ...parameters] = table.parts;
  const indices = node.input(1);
  if (table.blocked.layout === 'operator') {
    lookUpInOperatorLayout(model, node, table);
  } else if (elementFacts(grid.type).bits === 8) {
    const builder = Builder.after(model, node);
    const [output, rows] = [node.output(), builder.value('rows')];
    node.setInput(0, values);
    node.setOutput(0, rows);
    const picked = parameters.map((part) => builder.op('Gather', [part, indices], { axis: attribute.int(0) }));
    table.dequantize(builder, [rows, ...picked], -1).producer?.setOutput(0, output);
  } else if (target.runsHere) {
    // Gather takes no 4-bit types, and the CPU provider would dequantize the whole table on every run.
    node.setInputs([values, indices, ...parameters]);
    node.setAttribute('axis', undefined);
    becomeContributed(model, node, 'GatherBlockQuantized', {
      gather_axis: 0,
      quantize_axis: 1,
      block_size: grid.blockSize,
    });
  } else {
    node.setInput(0, table.dequantize(Builder.before(model, node)));
  }
}

/** For 8-bit codes around 128, as MatMulNBits reads them. It takes plain operators, so any opset will do. */
function lookUpInOperatorLayout(model: Model, node: Node, { parts: [values, scales], blocked }: StoredBlocks): void {
  const builder = Builder.after(model, node);
  const [indices, output, codes] = [node.input(1), node.output(), builder.value('rows')];
  node.setInput(0, values);
  node.setOutput(0, codes);
  const sizes = (...dims: number[]): Value => builder.constant('shape', Tensor.vector('int64', dims));
  const byBlock = (part: Value, size: number): Value => builder.op('Reshape', [part, sizes(-1, size)]);
  const middle = builder.constant('zero_point', Tensor.scalar('float', 128));
  const levels = builder.op('Sub', [cast(builder, byBlock(codes, blocked.grid.blockSize), 'float'), middle]);
  const real = builder.op('Mul', [levels, byBlock(builder.op('Gather', [scales, indices]), 1)]);
  const shape = builder.op('Concat', [builder.op('Shape', [indices]), sizes(blocked.rows)], { axis: attribute.int(0) });
  builder.op('Reshape', [real, shape], {}, output);
}

function becomeContributed(model: Model, node: Node, op: string, attributes: Record<string, number>): void {
  [node.domain, node.op] = ['com.microsoft', op];
  model.importDomain(node.domain);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, attribute.int(value));
}
