/** Nodes have the inputs and outputs that their operator takes. */
import type { Node } from '../../../ir/node';
import type { Side, SlotSchema } from '../../../onnx/schemas/schema';
import { plural } from '../../../protocol/format';
import { called, type Finding, type Subject } from '../rule';

const SIDES = [
  { side: 'inputs', noun: 'input', code: 'input-count' },
  { side: 'outputs', noun: 'output', code: 'output-count' },
] as const;

export function* slotCounts({ uses }: Subject): Iterable<Finding> {
  for (const { node, opset, schema, callee } of uses) {
    for (const { side, noun, code } of SIDES) {
      const slots = schema?.[side];
      const most = slots?.at(-1)?.variadic ? Infinity : (slots ?? callee?.body[side])?.length;
      const given = node[side].findLastIndex(Boolean) + 1;
      const lacking = slots && firstLacking(node, side, slots);
      const advice = 'export the model again.';
      if (most !== undefined && given > most) {
        const limit = `${callee ? 'its function' : `opset ${opset}`} allows ${most}`;
        yield { code, node, message: `${called(node)} has ${plural(given, noun)}, but ${limit}; ${advice}` };
      } else if (lacking) {
        const message = `${called(node)} lacks its ${noun} ${lacking.name}, which opset ${opset} requires; ${advice}`;
        yield { code, node, message };
      }
    }
    if (schema?.op === 'If') yield* branches(node);
  }
}

function firstLacking(node: Node, side: Side, slots: readonly SlotSchema[]): SlotSchema | undefined {
  // A list of values of any type, such as what a Loop carries, may be empty.
  return slots.find(({ optional, variadic, homogeneous }, index) => {
    if (optional || !homogeneous) return false;
    return variadic ? !node[side].slice(index).some(Boolean) : !node[side][index];
  });
}

function* branches(node: Node): Iterable<Finding> {
  for (const attribute of ['then_branch', 'else_branch']) {
    const count = node.subgraph(attribute)?.outputs.length;
    if (count === undefined || count === node.outputs.length) continue;
    const message = `${called(node)} has ${plural(node.outputs.length, 'output')}, but its ${attribute} returns ${count}; export the model again.`;
    yield { code: 'output-count', node, attribute, message };
  }
}
