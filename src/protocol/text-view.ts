/** The read-only text of model.onnx has the address onnx-text:/folder/model.onnxtxt. */
export const TEXT_SCHEME = 'onnx-text';
export const TEXT_SUFFIX = 'txt';

/** Takes the text's URI and a `GraphItem`; without them, it goes by the cursor. */
export const SHOW_IN_GRAPH = 'quantloupe.showInGraph';

/** As in the Language Server Protocol. */
export interface TextPosition {
  line: number;
  character: number;
}

export interface TextRange {
  start: TextPosition;
  end: TextPosition;
}
