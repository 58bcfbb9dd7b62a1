/** The newest that the bundled ONNX Runtime loads. */
export const NEWEST_OPSET_IN_RUNTIME = 26;
