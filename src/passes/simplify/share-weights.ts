import { createHash } from 'node:crypto';
import { removeIfUnused } from '../../ir/edit';
import type { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import type { Pass } from '../pass';

/** Enough to tell nearly all different weights apart without reading them whole. */
const HEAD_BYTES = 256;

/** Equal weights of at least `smallestBytes` become one, as where an exporter has written a tied weight twice. */
export function shareWeights(smallestBytes = 0): Pass {
  return {
    id: 'share-weights',
    summary: 'Duplicate weights merged',
    run(model) {
      let count = 0;
      for (const graph of model.graph.allGraphs()) {
        const listed = new Set(graph.inputs);
        const weights = [...graph.initializers].filter(
          (value) => (value.tensor?.byteLength ?? -1) >= smallestBytes && !value.isOutput && !listed.has(value),
        );
        for (const [kept, ...copies] of [signature, head, digest].reduce(split, [weights])) {
          for (const copy of copies) {
            copy.replaceUses(kept!);
            removeIfUnused(copy);
            count++;
          }
        }
      }
      return count;
    },
  };
}

/** Divides each group by a key and keeps the parts that still have several members. */
function split(groups: Value[][], keyOf: (tensor: Tensor) => string): Value[][] {
  return groups.flatMap((group) => {
    const parts = new Map<string, Value[]>();
    for (const value of group) {
      const key = keyOf(value.tensor!);
      if (!parts.get(key)?.push(value)) parts.set(key, [value]);
    }
    return [...parts.values()].filter((part) => part.length > 1);
  });
}

function signature({ type, dims }: Tensor): string {
  return `${type} ${dims.join()}`;
}

function head({ data }: Tensor): string {
  return Buffer.from(data.read(0, Math.min(HEAD_BYTES, data.byteLength))).toString('latin1');
}

function digest({ data }: Tensor): string {
  const hash = createHash('sha256');
  for (const chunk of data.chunks()) hash.update(chunk);
  return hash.digest('hex');
}
