import { createHash } from 'node:crypto';
import { removeIfUnused } from '../../ir/edit';
import { elementFacts } from '../../ir/element-type';
import type { Graph } from '../../ir/graph';
import type { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { groupBy } from '../../protocol/collections';
import type { Pass } from '../pass';

/** Enough to tell nearly all different weights apart without reading them whole. */
const HEAD_BYTES = 256;
/** Smaller constants stay in their subgraph, since shape inference reads no values from an outer one. */
const HOISTED_FROM_BYTES = 16 << 10;

/**
 * Equal weights of at least `smallestBytes` become one, as where an exporter has written a tied weight twice, or
 * where folding has given each branch of an If its own copy. Names must be unique across graphs.
 */
export function shareWeights(smallestBytes = 0, mayMove = isMovable): Pass {
  return {
    id: 'share-weights',
    summary: 'Duplicate weights merged',
    run(model) {
      const graphs = model.graph.allGraphs().map((graph) => {
        const listed = new Set(graph.inputs);
        return [...graph.initializers].filter(
          (value) => (value.tensor?.byteLength ?? -1) >= smallestBytes && !value.isOutput && !listed.has(value),
        );
      });
      const candidates = [
        graphs.flat().filter(mayMove),
        ...graphs.map((own) => own.filter((value) => !mayMove(value))),
      ];
      let count = 0;
      for (const [kept, ...copies] of [signature, head, digestOf].reduce(split, candidates)) {
        for (const copy of copies) {
          makeVisible(kept!, copy.graph!);
          copy.replaceUses(kept!);
          removeIfUnused(copy);
          count++;
        }
      }
      return count;
    },
  };
}

/** ONNX Runtime fails to load some quantized weights that lie outside the graph of their product. */
function isMovable({ tensor }: Value): boolean {
  return tensor!.byteLength >= HOISTED_FROM_BYTES && elementFacts(tensor!.type).bits >= 16;
}

/** Moves a weight out to the nearest graph from which `reader` can see it too. */
function makeVisible(weight: Value, reader: Graph): void {
  const seen = new Set<Graph>();
  for (let graph: Graph | undefined = reader; graph; graph = graph.parent) seen.add(graph);
  let home = weight.graph!;
  while (!seen.has(home)) home = home.parent!;
  if (home === weight.graph) return;
  weight.graph!.removeInitializer(weight);
  home.addInitializer(weight);
}

/** Divides each group by a key and keeps the parts that still have several members. */
function split(groups: Value[][], keyOf: (tensor: Tensor) => string): Value[][] {
  const parts = groups.flatMap((group) => [...groupBy(group, ({ tensor }) => keyOf(tensor!)).values()]);
  return parts.filter((part) => part.length > 1);
}

function signature({ type, dims }: Tensor): string {
  return `${type} ${dims.join()}`;
}

function head({ data }: Tensor): string {
  return Buffer.from(data.read(0, Math.min(HEAD_BYTES, data.byteLength))).toString('latin1');
}

export function digestOf({ data }: Tensor): string {
  const hash = createHash('sha256');
  for (const chunk of data.chunks()) hash.update(chunk);
  return hash.digest('hex');
}
