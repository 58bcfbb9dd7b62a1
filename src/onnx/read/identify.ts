/** Other things that end up named .onnx. Each entry completes the sentence "FILE is …". */
const LOOKALIKES: { matches: (head: string) => boolean; what: string }[] = [
  { matches: (head) => head === '', what: 'empty; download or export the model again' },
  {
    matches: (head) => head.startsWith('version https://git-lfs'),
    what: 'a Git LFS pointer, not the model itself; run "git lfs pull" to fetch it',
  },
  {
    matches: (head) => /^(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|\?xml|!--)/i.test(head),
    what: 'a web page, not a model; download the file itself (on Hugging Face, the "resolve" link and not "blob")',
  },
  {
    matches: (head) =>
      (head.startsWith('PK\x03\x04') && /\.pkl|\/code\/|\/data\/|\/version/.test(head)) || /^\x80.\x8a\nl/s.test(head),
    what: 'a PyTorch checkpoint; convert it with torch.onnx.export',
  },
  { matches: (head) => head.startsWith('PK\x03\x04'), what: 'a ZIP archive; unpack it and open the model inside' },
  { matches: (head) => head.startsWith('\x1f\x8b'), what: 'a gzip archive; unpack it and open the model inside' },
  {
    matches: (head) => head.startsWith('GGUF'),
    what: 'a GGUF file; get an ONNX export of the model, for example with Optimum',
  },
  {
    matches: (head) => head.startsWith('\0\0\0\0{', 4),
    what: 'a safetensors file, which holds weights but no graph; give its folder to "quantloupe build" or "quantloupe export"',
  },
  { matches: (head) => head.startsWith('TFL3', 4), what: 'a TensorFlow Lite model; convert it with tf2onnx' },
  {
    matches: (head) => head.startsWith('ORTM', 4),
    what: "in ONNX Runtime's own .ort format; open the .onnx file that it was made from",
  },
  { matches: (head) => head.startsWith('\x89HDF'), what: 'an HDF5 file, as Keras saves; convert it with tf2onnx' },
  { matches: (head) => head.startsWith('\x93NUMPY'), what: 'a NumPy array, not a model; choose an .onnx file' },
  {
    matches: (head) => head[0] === '\x80' && head.charCodeAt(1) >= 2 && head.charCodeAt(1) <= 5,
    what: 'a Python pickle; export the model to ONNX from the framework that saved it',
  },
  {
    matches: (head) => /^[\t\r\n -~]+$/.test(head),
    what: 'a text file, not a binary ONNX model; download or export the model again',
  },
];

export const HEAD_BYTES = 256;

export function identifyLookalike(head: Buffer): string | undefined {
  const text = head.toString('latin1');
  return LOOKALIKES.find(({ matches }) => matches(text))?.what;
}
