/** ONNX Runtime's BeamSearch, which runs an encoder and a decoder that it holds as subgraphs. */
import type { ElementType } from '../ir/element-type';
import type { Model } from '../ir/model';
import { Tensor } from '../ir/tensor';

export const BEAM_SEARCH = 'com.microsoft::BeamSearch';

/** Its `model_type`. */
export const MODEL_TYPES = { gpt: 0, t5: 1, whisper: 2 } as const;
export type SearchKind = keyof typeof MODEL_TYPES;

/** Its inputs after the first, in order, each with a value that makes a short and plain search. */
export const SEARCH_SETTINGS = {
  max_length: { element: 'int32', plain: 32 },
  min_length: { element: 'int32', plain: 0 },
  num_beams: { element: 'int32', plain: 1 },
  num_return_sequences: { element: 'int32', plain: 1 },
  length_penalty: { element: 'float', plain: 1 },
  repetition_penalty: { element: 'float', plain: 1 },
} as const satisfies Record<string, { element: ElementType; plain: number }>;
export type SearchSetting = keyof typeof SEARCH_SETTINGS;

export function searchFeeds(given: Partial<Record<string, number>> = {}): Map<string, Tensor> {
  return new Map(
    Object.entries(SEARCH_SETTINGS).map(([name, { element, plain }]) => [
      name,
      Tensor.vector(element, [given[name] ?? plain]),
    ]),
  );
}

export function searchesBeams({ graph }: Model): boolean {
  return graph.nodeList().some((node) => node.is(BEAM_SEARCH, 'com.microsoft::WhisperBeamSearch'));
}
