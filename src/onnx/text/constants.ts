/** Tensors, strings and lists in the text syntax, left out where they are long. */
import { textOf, type Text } from '../../ir/attribute';
import { elementFacts } from '../../ir/element-type';
import { viewAs } from '../../ir/elements';
import type { SparseTensor, Tensor } from '../../ir/tensor';
import { JobError } from '../../protocol/errors';
import { formatBytes, formatNumber, plural } from '../../protocol/format';
import { floatLiteral, quoted, tensorTypeLiteral } from './literals';

const ELIDED = '...';
/** Longer tensors and lists are elided, and not read. */
const MOST_ELEMENTS = 16;
const MOST_CHARACTERS = 256;

export class Constants {
  constructor(
    /** Takes a remark for the end of the current line. */
    private readonly remark: (text: string) => void,
  ) {}

  string(text: Text): string {
    const whole = textOf(text);
    return quoted(whole.length > MOST_CHARACTERS ? whole.slice(0, MOST_CHARACTERS) + ELIDED : whole);
  }

  list<Item>(items: readonly Item[], spell: (item: Item) => string): string {
    const shown = items.slice(0, MOST_ELEMENTS).map(spell);
    if (shown.length === items.length) return `[${shown.join(', ')}]`;
    this.remark(plural(items.length, 'item'));
    return `[${[...shown, ELIDED].join(', ')}]`;
  }

  tensor(tensor: Tensor): string {
    return `${tensorTypeLiteral(tensor.type, tensor.dims)} ${this.data(tensor)}`;
  }

  /** The syntax has no sparse constants, so only the type is given. */
  sparse({ values, dims }: SparseTensor): string {
    this.remark(plural(values.size, 'stored value'));
    return `sparse_tensor(${tensorTypeLiteral(values.type, dims)})`;
  }

  data(tensor: Tensor): string {
    if (tensor.size > MOST_ELEMENTS || tensor.type === 'undefined') {
      this.remark(formatBytes(tensor.byteLength));
      return `{${ELIDED}}`;
    }
    try {
      return `{${this.elements(tensor).join(', ')}}`;
    } catch (error) {
      if (!(error instanceof JobError || error instanceof RangeError)) throw error;
      this.remark('cannot be read');
      return `{${ELIDED}}`;
    }
  }

  private elements(tensor: Tensor): (string | number | bigint)[] {
    const { kind, bits, codec } = elementFacts(tensor.type);
    if (kind === 'string') return tensor.strings().map((text) => this.string(text));
    if (codec || bits < 8) {
      // The syntax takes these as bit patterns, which mean little to a reader.
      const meant = tensor.numbers().map((value) => formatNumber(value, 5));
      if (meant.length > 0) this.remark(`= ${meant.join(', ')}`);
      return Array.from(bits === 16 ? viewAs(Uint16Array, tensor.bytes()) : tensor.bytes());
    }
    if (kind !== 'float' && kind !== 'complex') return tensor.bigints();
    const isDouble = tensor.type === 'double' || tensor.type === 'complex128';
    return tensor.numbers().map((value) => floatLiteral(value, isDouble));
  }
}
