/** Names, numbers and types as ONNX's text syntax spells them. Nothing here ever holds a line break. */
import { isElementType, type ElementType } from '../../ir/element-type';
import type { Dim, ValueType } from '../../ir/value-type';

const IDENTIFIER = /^[A-Za-z_]\w*$/;
/** The parser would take these for the start of a type or for a number. */
const RESERVED = /^(seq|map|optional|sparse_tensor|opaque|float6e\dm\d)$|^(inf|infinity|nan)(_|$)/i;
/** Quotes, and whatever could break a line, hide text or turn its direction. */
const UNSAFE = /["\\\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;
const ESCAPES: Record<string, string> = { '"': '\\"', '\\': '\\\\', '\n': '\\n', '\t': '\\t' };

export function quoted(text: string): string {
  const escape = (character: string): string => ESCAPES[character] ?? `\\u{${character.codePointAt(0)?.toString(16)}}`;
  return `"${text.replace(UNSAFE, escape)}"`;
}

function isPlain(name: string): boolean {
  return IDENTIFIER.test(name) && !RESERVED.test(name) && !isElementType(name);
}

export function identifier(name: string): string {
  return isPlain(name) ? name : quoted(name);
}

/** For a graph in an attribute, whose name would read as a string if it were quoted. */
export function bareIdentifier(name: string): string {
  const word = name.replace(/\W/g, '_');
  return isPlain(word) ? word : `_${word}`;
}

/** The shortest spelling that reads back as the same number, and never as an integer. */
export function floatLiteral(value: number, isDouble = false): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'nan' : value > 0 ? 'inf' : '-inf';
  if (Object.is(value, -0)) return '-0.0';
  let short = value;
  for (let digits = 6; !isDouble && digits <= 9; digits++) {
    short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) break;
  }
  const text = Math.abs(short) >= 1e9 ? short.toExponential() : String(short);
  return /[.e]/.test(text) ? text : `${text}.0`;
}

/** A scalar has no brackets; empty ones mean that the rank is unknown. */
export function tensorTypeLiteral(element: ElementType, shape: readonly Dim[] | undefined): string {
  const dim = (size: Dim): string => (typeof size === 'string' ? identifier(size) : String(size ?? '?'));
  return shape?.length === 0 ? element : `${element}[${shape?.map(dim).join(',') ?? ''}]`;
}

/** Undefined for a type that is known only in part, which the syntax cannot say. */
export function typeLiteral(type: ValueType | undefined): string | undefined {
  if (!type) return undefined;
  if ('element' in type) {
    if (type.element === 'undefined') return undefined;
    const tensor = tensorTypeLiteral(type.element, type.shape);
    return type.kind === 'sparse' ? `sparse_tensor(${tensor})` : tensor;
  }
  const item = typeLiteral(type.item);
  if (!item) return undefined;
  if (type.kind === 'map') return `map(${type.key}, ${item})`;
  return `${type.kind === 'sequence' ? 'seq' : 'optional'}(${item})`;
}
