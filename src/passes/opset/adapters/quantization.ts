/** Casts and Q/DQ. A precision that an opset lacks is refused, never turned into float. */
import { Tensor } from '../../../ir/tensor';
import { elementTypeOf } from '../../../onnx/codes';
import type { Rewrite } from '../rewrite';
import { each, type Adapters } from '../rule';

/** The division has the precision of the scale, so casting the input to it changes nothing. */
function castInputToScaleType(r: Rewrite): void {
  const [from, to] = [r.types.element(r.node.input(0)), r.types.element(r.node.input(1))];
  if (from && to) r.mapInput(0, (x) => r.cast(x, from, to));
}

export const QUANTIZATION_ADAPTERS: Adapters = {
  // These attributes bear only on types that came with them, which the type check refuses.
  ...each('Cast-19 CastLike-19', { down: (r) => r.drop('saturate') }),
  ...each('Cast-24 CastLike-24', { down: (r) => r.drop('round_mode') }),
  ...each('QuantizeLinear-13 DequantizeLinear-13', {
    down(r) {
      if (r.rank(1) > 0 && r.knownSize(1, 0) !== 1) r.refuse('it has a scale for each channel');
      r.drop('axis');
    },
  }),
  'QuantizeLinear-19': { up: castInputToScaleType, down: (r) => r.drop('saturate') },
  'QuantizeLinear-21': {
    /** Without output_dtype, only a zero point can name the type. */
    down(r) {
      const type = elementTypeOf(r.number('output_dtype'));
      r.drop('output_dtype');
      if (type === 'undefined' || type === 'uint8' || r.node.inputs[2]) return;
      const dims = Array.from(
        { length: r.rank(1) },
        (_, axis) => r.knownSize(1, axis) ?? r.refuse('the shape of its scale is unknown'),
      );
      r.node.setInput(2, r.constant(Tensor.zeros(type, dims), 'zero_point'));
    },
  },
  'QuantizeLinear-23': {
    down(r) {
      const precision = elementTypeOf(r.number('precision'));
      r.drop('precision');
      if (precision === 'undefined') return castInputToScaleType(r);
      for (const index of [0, 1]) r.mapInput(index, (input) => r.cast(input, r.types.element(input), precision));
    },
  },
  'DequantizeLinear-23': {
    down(r) {
      const type = elementTypeOf(r.number('output_dtype'));
      r.drop('output_dtype');
      if (type !== 'undefined') r.mapInput(1, (scale) => r.cast(scale, r.types.element(scale), type));
    },
  },
};
