/** Scales are finite and not zero. Negative ones are fine: ONNX Runtime's int4 quantizer writes them. */
import { constantOf } from '../../../ir/edit';
import { isFloat } from '../../../ir/element-type';
import { elementCount, type Tensor } from '../../../ir/tensor';
import type { Types } from '../../inference/infer-types';
import { gridOf } from '../../quantization/layout';
import type { Quantization } from '../../quantization/parameters';
import { denseElements, slabsOf } from '../../weights/elements';
import { coordinatesOf } from '../../weights/spread';
import { weightUnder } from '../../weights/weight';
import { ifReadable, shareOf } from '../reading';
import { called, quote, type Finding, type Subject } from '../rule';

const SCALES_READ = 1 << 25;
/** How many blocks with a zero scale are looked into, for each weight. */
const MOST_BLOCKS = 4;
const MOST_OF_BLOCK = 256;

export function* scaleValues({ quantizations, types }: Subject): Iterable<Finding> {
  const firstUses = new Map<Tensor, Quantization>();
  for (const quantization of quantizations) {
    const tensor = constantOf(quantization.scale);
    if (tensor && isFloat(tensor.type) && !firstUses.has(tensor)) firstUses.set(tensor, quantization);
  }
  // The many single scales leave their share to the long lists.
  const most = shareOf(SCALES_READ, [...firstUses.keys()].filter(({ size }) => size > 1024).length);
  for (const [tensor, quantization] of firstUses) {
    const found = ifReadable(() => firstInvalid(tensor, most, quantization, types));
    const { node, scale: value, scaleInput: input } = quantization;
    if (!found || !value) continue;
    const where = tensor.size > 1 ? ` at position ${found.position}` : '';
    const effect =
      found.scale === 0 ? 'which loses every value that it scales' : 'which spoils every value that it scales';
    const repair = found.scale === 0 ? 'make it positive with optimize --repair-scales, or ' : '';
    const message = `The scale ${quote(value.name)}${node ? ` of ${called(node)}` : ''} is ${found.scale}${where}, ${effect}; ${repair}quantize again, with calibration data that is finite and not all zero.`;
    yield { code: 'invalid-scale', node, value, input, message };
  }
}

function firstInvalid(
  tensor: Tensor,
  most: number,
  quantization: Quantization,
  types: Types,
): { position: number; scale: number } | undefined {
  const elements = denseElements(tensor);
  let blocksSeen = 0;
  for (const { start, count } of slabsOf(tensor.size, most)) {
    const scales = elements.read(start, count);
    for (let i = 0; i < count; i++) {
      const scale = scales[i]!;
      if (scale !== 0 && Number.isFinite(scale)) continue;
      if (scale === 0 && (++blocksSeen > MOST_BLOCKS || isEmptyBlock(start + i, quantization, types))) continue;
      return { position: start + i, scale };
    }
  }
  return undefined;
}

/** Block quantizers give a block of zeros the scale 0, which loses nothing. */
function isEmptyBlock(position: number, quantization: Quantization, types: Types): boolean {
  const { granularity, axis, hasPrivateLayout } = quantization;
  if (granularity !== 'block' || axis === undefined) return false;
  const { stored, scaling } = weightUnder(quantization, types) ?? {};
  if (!stored || !scaling || scaling.isStoredInFloat) return Boolean(hasPrivateLayout);
  const { dims } = stored;
  const corner = coordinatesOf(position, gridOf(dims, scaling.groups)).map((at, i) => at * scaling.groups[i]!);
  const first = corner.reduce((flat, at, i) => flat * dims[i]! + at, 0);
  const stride = elementCount(dims.slice(axis + 1));
  const length = Math.min(scaling.groups[axis]!, dims[axis]! - corner[axis]!, MOST_OF_BLOCK);
  // Equal codes are enough: not every quantizer sets them to the zero point.
  return new Set(Array.from({ length }, (_, i) => stored.read(first + i * stride, 1)[0])).size <= 1;
}
