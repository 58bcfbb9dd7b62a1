import { attribute } from '../../ir/attribute';
import { constantOf, rewireInput } from '../../ir/edit';
import { listOf } from '../axes';
import { rulePass } from '../node-rule';

/** Zeros added around the spatial axes are what a convolution's own padding adds. */
export const foldPad = rulePass({
  id: 'fold-pad',
  summary: 'Pads folded into the convolution after them',
  at: ['Conv'],
  match(conv) {
    const pad = conv.input().producer;
    if (!pad?.is('Pad') || pad.inputs[3] || conv.string('auto_pad')?.startsWith('SAME')) return undefined;
    const fill = pad.inputs[2] ? constantOf(pad.inputs[2])?.values()[0] : (pad.float('value') ?? 0);
    const pads = listOf(pad, 'pads', 1);
    if (!pads || fill !== 0 || (pad.string('mode') ?? 'constant') !== 'constant') return undefined;
    const isSpatial = (index: number): boolean => index % (pads.length / 2) >= 2;
    if (pads.some((size, index) => (isSpatial(index) ? size < 0 : size !== 0))) return undefined;
    const own = conv.ints('pads') ?? [];
    const total = pads.filter((_, index) => isSpatial(index)).map((size, index) => size + (own[index] ?? 0));
    return () => {
      conv.setAttribute('auto_pad', undefined);
      conv.setAttribute('pads', attribute.ints(total));
      rewireInput(conv, 0, pad.input());
    };
  },
});
