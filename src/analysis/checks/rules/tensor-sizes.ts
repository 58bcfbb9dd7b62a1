/** Stored tensors hold as many values as their shapes call for. */
import { byteLengthOf } from '../../../ir/element-type';
import type { Node } from '../../../ir/node';
import type { SparseTensor, Tensor } from '../../../ir/tensor';
import type { Value } from '../../../ir/value';
import { formatShape } from '../../../ir/value-type';
import { InputError, JobError } from '../../../protocol/errors';
import { formatWhole, plural } from '../../../protocol/format';
import { decodingAllowance, ifReadable, isDecodedWhole } from '../reading';
import { called, quote, type Finding, type Subject } from '../rule';

interface Stored {
  tensor: Tensor;
  sparse?: SparseTensor;
  place: { value: Value } | { node: Node; attribute: string };
}

export function* tensorSizes(subject: Subject): Iterable<Finding> {
  for (const stored of storedTensors(subject)) {
    const { tensor, sparse } = stored;
    if (tensor.dims.some((size) => size < 0)) yield finding(stored, 'has a negative size');
    else if (!tensor.isWhole) {
      const needed = byteLengthOf(tensor.type, tensor.size);
      yield finding(stored, `needs ${plural(needed, 'byte')}, but holds ${formatWhole(tensor.byteLength)}`);
    } else if (sparse?.values === tensor && sparse.indices.dims[0] !== tensor.size) {
      yield finding(stored, `is sparse, and has positions for ${plural(sparse.indices.dims[0] ?? 0, 'value')}`);
    }
  }
}

/** Typed fields must be decoded to be counted. */
export function* typedTensorSizes(subject: Subject): Iterable<Finding> {
  const mayDecode = decodingAllowance();
  for (const stored of storedTensors(subject)) {
    const { tensor } = stored;
    if (!isDecodedWhole(tensor) || !tensor.isWhole || !mayDecode(tensor)) continue;
    if (ifReadable(() => holdsItsSize(tensor)) === false) yield finding(stored, 'holds a different number of values');
  }
}

function holdsItsSize(tensor: Tensor): boolean {
  try {
    return tensor.type === 'string'
      ? tensor.stringBytes().length === tensor.size
      : tensor.bytes().length === tensor.byteLength;
  } catch (error) {
    if (error instanceof JobError && !(error instanceof InputError)) throw error;
    return false;
  }
}

function* storedTensors({ graphs, uses }: Subject): Iterable<Stored> {
  const ofSparse = (sparse: SparseTensor, place: Stored['place']): Stored[] =>
    [sparse.values, sparse.indices].map((tensor) => ({ tensor, sparse, place }));
  for (const graph of graphs) {
    for (const value of graph.initializers) {
      if (value.tensor) yield { tensor: value.tensor, place: { value } };
      if (value.sparse) yield* ofSparse(value.sparse, { value });
    }
  }
  for (const { node } of uses) {
    for (const [attribute, { kind, value }] of node.attributes) {
      if (kind === 'tensor') yield { tensor: value, place: { node, attribute } };
      if (kind === 'tensors') yield* value.map((tensor) => ({ tensor, place: { node, attribute } }));
      if (kind === 'sparse_tensor') yield* ofSparse(value, { node, attribute });
    }
  }
}

function finding({ tensor, place }: Stored, fault: string): Finding {
  const name = 'value' in place ? quote(place.value.name) : `of ${called(place.node)}`;
  const message = `The ${tensor.type}${formatShape(tensor.dims)} tensor ${name} ${fault}; export the model again.`;
  return { code: 'tensor-size', ...place, message };
}
