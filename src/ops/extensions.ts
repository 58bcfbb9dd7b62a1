/** The operators of the onnxruntime-extensions library, which ONNX Runtime's JavaScript binding cannot load. */
import type { Model } from '../ir/model';
import type { Node } from '../ir/node';

const [OF_IMAGES, OF_THE_REST] = ['com.microsoft.extensions', 'ai.onnx.contrib'];
const IMAGE_OPERATORS = ['DecodeImage', 'EncodeImage', 'DrawBoundingBoxes'];

export function qualifiedExtension(op: string): string {
  return `${IMAGE_OPERATORS.includes(op) ? OF_IMAGES : OF_THE_REST}::${op}`;
}

/** For a node, or an import of a domain. */
export function isExtension({ domain }: { domain: string }): boolean {
  return domain === OF_IMAGES || domain === OF_THE_REST;
}

export function isTokenizer(node: Node): boolean {
  return isExtension(node) && node.op.endsWith('Tokenizer');
}

/** It turns a file or a text into numbers. The others turn numbers into files, pictures or text. */
export function readsRawInput(node: Node): boolean {
  return isTokenizer(node) || (isExtension(node) && ['DecodeImage', 'AudioDecoder'].includes(node.op));
}

export function extensionOperators({ graph }: Model): string[] {
  return [...new Set(graph.nodeList().flatMap((node) => (isExtension(node) ? node.op : [])))];
}
