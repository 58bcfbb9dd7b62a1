/** Fields that several messages share. */
import type { Annotated, Metadata } from '../../ir/bytes';
import type { OpsetImport } from '../../ir/model';
import { OperatorSetIdField, StringStringEntryField } from '../generated/wire-format';
import type { WireReader } from './wire-reader';

/**
 * The IR does not tell an empty string from an absent one. So the handlers in this folder return
 * `Boolean(target = wire.string())`: an empty string that the file spells out is carried, and written back.
 */
export function readEntry(wire: WireReader, into: Metadata): true {
  const entry: Metadata[number] = { key: '', value: '' };
  entry.carried = wire.message((id) => {
    if (id === StringStringEntryField.key) return Boolean((entry.key = wire.string()));
    return id === StringStringEntryField.value && Boolean((entry.value = wire.string()));
  });
  into.push(entry);
  return true;
}

export function readAnnotation(
  wire: WireReader,
  id: number,
  fields: { doc_string: number; metadata_props: number },
  target: Annotated,
): boolean {
  if (id === fields.doc_string) return Boolean((target.doc = wire.string()));
  return id === fields.metadata_props && readEntry(wire, (target.metadata ??= []));
}

/** The standard domain has two spellings. */
export function readDomain(wire: WireReader): string {
  const domain = wire.string();
  return domain === 'ai.onnx' ? '' : domain;
}

export function readOpset(wire: WireReader, into: OpsetImport[]): true {
  const opset: OpsetImport = { domain: '', version: 0 };
  opset.carried = wire.message((id) => {
    if (id === OperatorSetIdField.domain) return Boolean((opset.domain = readDomain(wire)));
    return id === OperatorSetIdField.version && Boolean((opset.version = wire.number()));
  });
  into.push(opset);
  return true;
}
