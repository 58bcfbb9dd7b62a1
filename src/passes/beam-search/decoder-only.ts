/** The subgraphs of a model like GPT-2, whose keys and values the operator keeps in one tensor for each layer. */
import { cacheKey, TOKEN_IDS } from '../../data/folder/decoder-inputs';
import type { Graph } from '../../ir/graph';
import type { Model } from '../../ir/model';
import type { Value } from '../../ir/value';
import { allIndices } from '../../data/dataset';
import { END } from '../opset/node-writer';
import type { SearchParts } from './parts';
import { Subgraph, type Part, type Typed } from './subgraph';

export function decoderOnlyGraphs(model: Model, parts: SearchParts): Record<string, Graph> {
  const { first, next } = parts;
  return {
    ...(first !== next && { init_decoder: stepGraph(model, parts, first, 'first_step') }),
    decoder: stepGraph(model, parts, next, 'decoder'),
  };
}

function stepGraph(
  model: Model,
  { caches, heads, headSize, vocabulary }: SearchParts,
  part: Part,
  name: string,
): Graph {
  const step = new Subgraph(model, name);
  const { writer } = step;
  const ids = step.input('input_ids', 'int32', ['batch', 'new']);
  step.input('position_ids', 'int32', ['batch', 'new']);
  const mask = step.input('attention_mask', 'int32', ['batch', 'total']);
  const layers = allIndices(caches.own.length / 2);
  const pasts = layers.map((layer) => step.input(`past_${layer}`, 'float', [2, 'batch', heads, 'past', headSize]));

  // The operator's own positions skip every end token in a prompt, as if it were padding.
  const positions = (): Value => {
    const counts = writer.op('CumSum', [mask.value, writer.scalar('int64', 1)], { exclusive: 1 });
    const start = writer.op('Neg', [writer.sizes(ids.value, [1])]);
    return writer.op('Slice', [counts, start, writer.int64s([END]), writer.int64s([1])]);
  };
  const outputs = step.run(part, name, (input): Typed | undefined => {
    if (TOKEN_IDS.test(input.name)) return ids;
    if (input.name === 'attention_mask') return mask;
    if (input.name === 'position_ids') return { value: positions(), element: 'int32' };
    const at = caches.own.indexOf(cacheKey(input.name));
    if (at < 0) return undefined;
    return { value: writer.op('Gather', [pasts[at >> 1]!.value, writer.scalar('int64', at % 2)]), element: 'float' };
  });

  step.output('logits', outputs.get('logits')!, ['batch', 'scored', vocabulary]);
  const presents = new Map([...outputs].map(([output, value]) => [cacheKey(output), value]));
  for (const layer of layers) {
    const pair = caches.own
      .slice(2 * layer, 2 * layer + 2)
      .map((key) => writer.overAxes('Unsqueeze', step.as('float', presents.get(key)!), [0]));
    const value = writer.op('Concat', pair, { axis: 0 });
    step.output(`present_${layer}`, { value, element: 'float' }, [2, 'batch', heads, 'total', headSize]);
  }
  return step.graph;
}
