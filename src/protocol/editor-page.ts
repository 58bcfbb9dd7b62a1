/** The page of the custom editor. */
import type { ModelQuery } from './model-queries';

export interface EditorPageRequests {
  /** `ModelQueries` gives the result of each. */
  'editor/query': { params: ModelQuery; result: unknown };
  /** The page listens to events from now on. */
  'editor/ready': { params: void; result: void };
  'editor/reload': { params: void; result: void };
  'editor/savePicture': { params: { format: 'svg' | 'png'; bytes: Uint8Array }; result: void };
}

export type EditorPageEvent =
  /** Ask everything again. If the file has changed, the ids of nodes and values may have too. */
  | { type: 'reload'; fileChanged: boolean }
  /** Go to the first of these nodes that the model has. */
  | { type: 'reveal'; nodes: string[] };
