import { isUtf8 } from 'node:buffer';
import type { Attribute, AttributeKind, Int, Text } from '../../ir/attribute';
import type { CarriedField } from '../../ir/bytes';
import type { Graph } from '../../ir/graph';
import type { SparseTensor, Tensor } from '../../ir/tensor';
import type { ValueType } from '../../ir/value-type';
import { VALUE_FIELDS } from '../codes';
import { AttributeField, AttributeType } from '../generated/wire-format';
import type { ExternalFiles } from './external-files';
import { readSparseTensor, readTensor } from './read-tensor';
import { readType } from './read-type';
import type { WireReader } from './wire-reader';

const KINDS = Object.keys(VALUE_FIELDS).filter((kind): kind is AttributeKind => kind in VALUE_FIELDS);
const KIND_OF_TYPE = new Map<number, AttributeKind>(KINDS.map((kind) => [AttributeType[kind], kind]));
const KIND_OF_FIELD = new Map<number, AttributeKind>(KINDS.map((kind) => [VALUE_FIELDS[kind], kind]));

/** Single values and lists are gathered alike; the attribute's kind says which was meant. */
interface Gathered {
  floats: number[];
  ints: Int[];
  strings: Text[];
  tensors: Tensor[];
  graphs: Graph[];
  sparse: SparseTensor[];
  types: (ValueType | undefined)[];
}

export function readAttribute(wire: WireReader, external: ExternalFiles, readGraph: () => Graph): [string, Attribute] {
  const found: Gathered = { floats: [], ints: [], strings: [], tensors: [], graphs: [], sparse: [], types: [] };
  let name = '';
  let reference = '';
  let declared: AttributeKind | undefined;
  let seen: AttributeKind | undefined;
  const carried = wire.message((id) => {
    if (id === AttributeField.name) return Boolean((name = wire.string()));
    if (id === AttributeField.ref_attr_name) return Boolean((reference = wire.string()));
    if (id === AttributeField.type) return Boolean((declared = KIND_OF_TYPE.get(wire.number())));
    const kind = KIND_OF_FIELD.get(id);
    seen = kind ?? seen;
    if (kind === 'float' || kind === 'floats') wire.floats(found.floats);
    else if (kind === 'int' || kind === 'ints') wire.ints(found.ints);
    else if (kind === 'string' || kind === 'strings') found.strings.push(textFrom(wire.bytes()));
    else if (kind === 'tensor' || kind === 'tensors') found.tensors.push(readTensor(wire, external));
    else if (kind === 'graph' || kind === 'graphs') found.graphs.push(readGraph());
    else if (kind === 'sparse_tensor' || kind === 'sparse_tensors') found.sparse.push(readSparseTensor(wire, external));
    else {
      // Types are also carried as stored, since the IR keeps only their meaning.
      if (kind) found.types.push(readType(wire));
      return false;
    }
    return true;
  });
  if (reference) return [name, { kind: 'reference', value: reference, of: declared, carried }];
  // The first IR version had no type field.
  return [name, assemble(declared ?? seen, found, carried)];
}

function textFrom(bytes: Buffer): Text {
  return isUtf8(bytes) ? bytes.toString() : bytes;
}

function assemble(kind: AttributeKind | undefined, found: Gathered, carried?: CarriedField[]): Attribute {
  const [tensor, graph, sparse] = [found.tensors.at(-1), found.graphs.at(-1), found.sparse.at(-1)];
  const unknown: Attribute = { kind: 'unknown', carried };
  switch (kind) {
    case 'float':
      return { kind, value: found.floats.at(-1) ?? 0, carried };
    case 'int':
      return { kind, value: found.ints.at(-1) ?? 0, carried };
    case 'string':
      return { kind, value: found.strings.at(-1) ?? '', carried };
    case 'tensor':
      return tensor ? { kind, value: tensor, carried } : unknown;
    case 'graph':
      return graph ? { kind, value: graph, carried } : unknown;
    case 'sparse_tensor':
      return sparse ? { kind, value: sparse, carried } : unknown;
    case 'type_proto':
      return { kind, value: found.types.at(-1), carried };
    case 'floats':
      return { kind, value: found.floats, carried };
    case 'ints':
      return { kind, value: found.ints, carried };
    case 'strings':
      return { kind, value: found.strings, carried };
    case 'tensors':
      return { kind, value: found.tensors, carried };
    case 'graphs':
      return { kind, value: found.graphs, carried };
    case 'sparse_tensors':
      return { kind, value: found.sparse, carried };
    case 'type_protos':
      return { kind, value: found.types, carried };
    case undefined:
      return unknown;
  }
}
