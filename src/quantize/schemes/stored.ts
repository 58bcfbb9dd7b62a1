import { attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { StoredWeight } from './stored-weight';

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
