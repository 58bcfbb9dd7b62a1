import { elementFacts, type ElementType } from '../../ir/element-type';
import { elementCount } from '../../ir/tensor';
import { floatLiteral } from '../../onnx/text/literals';
import type { WeightPage } from '../../protocol/weights';
import { isWide, requireKnownType, sliceOf, stringsOf } from './exact';
import { realValues } from './scaling';
import { coordinatesOf } from './spread';
import type { Weight } from './weight';

const MOST_ROWS = 4096;
const MOST_CHARACTERS = 500;

/** Values from a row-major position on. The request is cut to the weight and to 4,096 rows. */
export function weightPage(weight: Weight, from: number, rows: number): WeightPage {
  requireKnownType(weight);
  const { stored, scaling } = weight;
  const total = elementCount(stored.dims);
  const within = (value: number, most: number): number => Math.max(0, Math.min(Math.floor(value) || 0, most));
  const start = within(from, total);
  const count = within(rows, Math.min(MOST_ROWS, total - start));
  const slab = scaling?.read(start, count);
  const quantized = slab && scaling?.isStoredInFloat ? spelled(slab.codes, scaling.type) : undefined;
  const dequantized = slab && spelled(realValues(slab), 'float');
  return {
    start,
    count: total,
    rows: storedTexts(weight, start, count).map((text, row) => ({
      index: coordinatesOf(start + row, stored.dims),
      stored: text,
      quantized: quantized?.[row],
      dequantized: dequantized?.[row],
    })),
  };
}

function storedTexts(weight: Weight, start: number, count: number): string[] {
  const { type } = weight.stored;
  if (type === 'string') {
    const stringAt = stringsOf(weight);
    const cut = (text: string): string => (text.length > MOST_CHARACTERS ? `${text.slice(0, MOST_CHARACTERS)}…` : text);
    return Array.from({ length: count }, (_, row) => cut(stringAt(start + row)));
  }
  if (!isWide(weight)) return spelled(weight.stored.read(start, count), type);
  const slice = sliceOf(weight.source, start, count);
  if (elementFacts(type).kind !== 'complex') return slice.bigints().map(String);
  const parts = spelled(slice.values(), type === 'complex64' ? 'float' : 'double');
  return Array.from({ length: count }, (_, row) => `${parts[2 * row]} + ${parts[2 * row + 1]}i`.replace('+ -', '- '));
}

function spelled(values: ArrayLike<number>, type: ElementType): string[] {
  const { kind } = elementFacts(type);
  if (kind === 'float') return Array.from(values, (value) => floatLiteral(value, type === 'double'));
  return Array.from(values, (value) => String(kind === 'bool' ? value !== 0 : value));
}
