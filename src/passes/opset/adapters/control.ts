/** Constants, loops and optional values. */
import { attribute } from '../../../ir/attribute';
import { tensorOfConstant } from '../../../ir/constant-node';
import { isFloat } from '../../../ir/element-type';
import { Tensor } from '../../../ir/tensor';
import type { Rewrite } from '../rewrite';
import type { Adapters } from '../rule';

function isOptional(r: Rewrite): boolean {
  return (r.types.of(r.node.input()) ?? r.refuse('the type of its input is unknown')).kind === 'optional';
}

function refuseScan(r: Rewrite): never {
  return r.refuse('Scan runs over a batch axis up to opset 8, and has none from opset 9');
}

export const CONTROL_ADAPTERS: Adapters = {
  'Constant-9': {
    /** Constant nodes held only floats, while initializers could always hold anything. */
    down(r) {
      const tensor = r.node.tensor('value');
      if (!tensor || isFloat(tensor.type)) return;
      const stored = r.constant(tensor);
      if (!stored.tensor) r.refuse(`at opset ${r.opset}, a function cannot hold a constant of type ${tensor.type}`);
      r.replaceWith(stored);
    },
  },
  'Constant-12': {
    down(r) {
      const tensor = tensorOfConstant(r.node);
      if (!tensor || r.node.attributes.has('value')) return;
      r.drop(...r.node.attributes.keys());
      r.set({ value: attribute.tensor(tensor) });
    },
  },
  'Scan-9': { up: refuseScan, down: refuseScan },
  'Loop-11': {
    down(r) {
      if (r.node.inputs.length < 3) r.refuse(`at opset ${r.opset}, a loop must carry a value`);
    },
  },
  'OptionalHasElement-18': {
    down(r) {
      const [input] = r.node.inputs;
      if (!input || !isOptional(r)) r.replaceWith(r.constant(Tensor.scalar('bool', input ? 1 : 0)));
    },
  },
  'OptionalGetElement-18': {
    down(r) {
      if (!isOptional(r)) r.replaceWith(r.node.input());
    },
  },
};
