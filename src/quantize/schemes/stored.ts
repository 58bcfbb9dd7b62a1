import { attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { Layer } from '../plan/layers';
import type { Decision } from '../plan/plan';
import type { Settings } from '../plan/settings';
import type { Survey } from '../plan/survey';
import type { StoredWeight } from './stored-weight';

/** About what the extra nodes and names of a stored weight take in the file. */
const STORAGE_OVERHEAD_BYTES = 200;

export function storesWeights({ target, floatWeights }: Settings): boolean {
  return target.dynamicKernels && !floatWeights;
}

/** A layer that computes in float still has its weights stored as integers, unless that would save nothing. */
export function storedOrFloat({ weights }: Layer, { settings }: Survey, reason: string | undefined): Decision {
  const saved = weights.reduce(
    (sum, { tensor, axis }) => sum + tensor.byteLength - tensor.size - 4 * tensor.dims[axis]! - STORAGE_OVERHEAD_BYTES,
    0,
  );
  return { scheme: saved > 0 && storesWeights(settings) ? 'stored' : 'float', reason };
}

/** Looks rows up in the stored table and scales only those, so the table is never float, not even in memory. */
export function emitEmbedding(model: Model, gather: Node, table: StoredWeight): void {
  const builder = Builder.after(model, gather);
  const [output, rows] = [gather.output(), builder.value('rows')];
  gather.setInput(0, table.values());
  gather.setOutput(0, rows);
  const ofRows = (parameter: Value): Value =>
    builder.op('Gather', [parameter, gather.input(1)], { axis: attribute.int(0) });
  table.scaledCast(builder, rows, output, table.quantized.axis === 0 ? ofRows : undefined);
}
