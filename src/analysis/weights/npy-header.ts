import { elementFacts, type ElementType } from '../../ir/element-type';

const KIND_LETTERS = { float: 'f', int: 'i', uint: 'u', bool: 'b', complex: 'c', string: 'U', unknown: 'V' };
const ALIGNMENT = 64;

/** NumPy's name for a type that it has, such as `<f4`. */
export function descriptorOf(type: ElementType): string {
  const { kind, bits } = elementFacts(type);
  return `${bits === 8 ? '|' : '<'}${KIND_LETTERS[kind]}${bits / 8}`;
}

/** What comes before the elements in a .npy file. Its length is a multiple of 64. */
export function npyHeader(descriptor: string, shape: readonly number[]): Buffer {
  const dims = shape.length === 1 ? `${shape[0]},` : shape.join(', ');
  const start = `\x93NUMPY\x01\0\0\0{'descr': '${descriptor}', 'fortran_order': False, 'shape': (${dims}), }`;
  const length = Math.ceil((start.length + 1) / ALIGNMENT) * ALIGNMENT;
  const bytes = Buffer.from(`${start.padEnd(length - 1)}\n`, 'latin1');
  bytes.writeUInt16LE(length - 10, 8);
  return bytes;
}
