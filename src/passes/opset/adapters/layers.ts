/** Normalisation, dropout, recurrence and attention. */
import { attribute } from '../../../ir/attribute';
import { Tensor } from '../../../ir/tensor';
import { hasShortMask } from '../expansions/attention';
import type { Rewrite } from '../rewrite';
import { each, range, type Adapters } from '../rule';

/** The outputs after the first exist only in training, and opset 14 changed what they are. */
function requireInference(r: Rewrite): void {
  if (r.node.outputs.slice(1).some(Boolean)) r.refuse('it is in training mode; export the model for inference');
  if (r.node.outputs.length > 1) r.node.setOutputs([r.node.output()]);
}

function writeAxes(r: Rewrite): void {
  r.set({ axes: r.numbers('axes') });
}

export const LAYER_ADAPTERS: Adapters = {
  'BatchNormalization-14': { up: requireInference, down: requireInference },
  'BatchNormalization-15': {
    /** The parameters must have the type of the input. All move to the widest, since a variance may not fit float16. */
    down(r) {
      const types = range(0, 5).map((index) => r.knownElement(index));
      const [own] = types;
      if (!own || types.every((type) => !type || type === own)) return;
      const widest = types.includes('double') ? 'double' : 'float';
      requireInference(r);
      for (const [index, type] of types.entries()) r.mapInput(index, (input) => r.cast(input, type, widest));
      if (own !== widest) r.mapOutput(0, (y) => r.cast(y, widest, own));
    },
  },
  'GroupNormalization-21': {
    /** Scale and bias had one entry for each group, and now have one for each channel. */
    up(r) {
      const perGroup = r.op('Div', [r.sizes(r.node.input(), [1]), r.int64s([r.number('num_groups')])]);
      const shape = r.op('Concat', [r.int64s([1]), perGroup], { axis: 0 });
      for (const index of [1, 2])
        r.mapInput(index, (x) => r.reshape(r.op('Expand', [r.reshape(x, [-1, 1]), shape]), [-1]));
    },
  },
  // Past opset 13, the ONNX checker fails on a node that leaves its axes to the default.
  'MeanVarianceNormalization-14': { up: writeAxes },
  'MeanVarianceNormalization-29': { down: writeAxes },
  'Dropout-10': {
    up: (r) => r.mapOutput(1, (mask) => r.cast(mask, 'bool', r.element())),
    down: (r) => r.mapOutput(1, (mask) => r.cast(mask, undefined, 'bool')),
  },
  'Dropout-12': {
    up(r) {
      if (r.node.attributes.has('ratio')) r.node.setInput(1, r.scalar('float', r.number('ratio')));
      r.drop('ratio');
    },
    down(r) {
      const x = r.node.input();
      const ratio = r.knownValues(1)?.[0];
      if (r.node.inputs[2] && r.values(2)[0] && ratio !== 0) r.refuse(`opset ${r.opset} has no training mode`);
      r.keepInputs(1);
      r.set({ ratio, seed: undefined });
      if (!r.node.outputs[1]) return;
      // Older versions leave the mask undefined outside training.
      const kept = attribute.tensor(Tensor.vector('bool', [1]));
      r.replaceWith(x, r.op('ConstantOfShape', [r.op('Shape', [x])], { value: kept }));
    },
  },
  ...each('RNN-14 GRU-14 LSTM-14', {
    /** Layout 1 puts the batch first in the input, the states and the outputs. */
    down(r) {
      if (!r.number('layout')) return;
      r.drop('layout');
      for (const index of [0, 5, 6]) r.mapInput(index, (x) => r.transpose(x, [1, 0, 2]));
      for (const index of [0, 1, 2]) r.mapOutput(index, (y) => r.transpose(y, index ? [1, 0, 2] : [2, 0, 1, 3]));
    },
  }),
  'Attention-24': { writeOutIf: (r) => r.node.inputs[6] !== undefined || hasShortMask(r) },
  'Attention-25': { writeOutIf: (r) => r.number('left_window_size') >= 0 || r.number('right_window_size') >= 0 },
};
