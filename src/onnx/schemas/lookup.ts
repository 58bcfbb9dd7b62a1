/** What the standard, and ONNX Runtime for com.microsoft, say about each operator. Decoded on first use. */
import type { Attribute } from '../../ir/attribute';
import type { ElementType } from '../../ir/element-type';
import { opsetVersion, type OpsetImport } from '../../ir/model';
import type { Node } from '../../ir/node';
import { NewestOpsets, Signatures } from '../generated/signatures';
import { decodeVersions } from './decode';
import type { OperatorSchema, Side, SlotSchema } from './schema';

/** The newest version of the standard domain that the schemas know. */
export const NEWEST_OPSET: number = NewestOpsets['']!;

/** Undefined for a domain that the schemas do not cover. */
export function newestOpset(domain: string): number | undefined {
  return Object.hasOwn(NewestOpsets, domain) ? NewestOpsets[domain] : undefined;
}

/** Every operator that the schemas know, as `Conv` or `com.microsoft::Gelu`. */
export function knownOperators(): string[] {
  return Object.keys(Signatures);
}

const decoded = new Map<string, readonly OperatorSchema[]>();

/** Oldest first; empty for an unknown operator. */
export function versionsOf(domain: string, op: string): readonly OperatorSchema[] {
  const key = domain ? `${domain}::${op}` : op;
  let versions = decoded.get(key);
  if (!versions && Object.hasOwn(Signatures, key)) {
    versions = decodeVersions(domain, op, Signatures[key]!);
    decoded.set(key, versions);
  }
  return versions ?? [];
}

/** The version in force at an opset, which may be a deprecated one. */
export function schemaFor(domain: string, op: string, opset: number): OperatorSchema | undefined {
  return versionsOf(domain, op).findLast(({ since }) => since <= opset);
}

/** `imports` are the opsets of the model, or of the local function that holds the node. */
export function schemaOfNode(node: Node, imports: readonly OpsetImport[]): OperatorSchema | undefined {
  return schemaFor(node.domain, node.op, opsetVersion(imports, node.domain) ?? 0);
}

/** The slot that governs a position, which for a variadic one may lie past the end of the list. */
export function slotAt(schema: OperatorSchema, side: Side, index: number): SlotSchema | undefined {
  const last = schema[side].at(-1);
  return schema[side][index] ?? (last?.variadic ? last : undefined);
}

const NO_ELEMENTS: ReadonlySet<ElementType> = new Set();

export function allowedElements(schema: OperatorSchema, side: Side, index: number): ReadonlySet<ElementType> {
  return slotAt(schema, side, index)?.elements ?? NO_ELEMENTS;
}

export function attributeDefault(schema: OperatorSchema, name: string): Attribute | undefined {
  return schema.attributes.get(name)?.default;
}

/** The public page that documents the operator. */
export function operatorPage({ domain, op, since }: OperatorSchema): string {
  if (domain === 'com.microsoft') {
    return `https://github.com/microsoft/onnxruntime/blob/main/docs/ContribOperators.md#com.microsoft.${op}`;
  }
  const anchor = `${domain.replaceAll('.', '-')}${domain && '-'}${op.toLowerCase()}-${since}`;
  return `https://onnx.ai/onnx/operators/onnx_${domain.replaceAll('.', '')}_${op}.html#${anchor}`;
}
