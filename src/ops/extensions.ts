/** The operators of the onnxruntime-extensions library, which ONNX Runtime's JavaScript binding cannot load. */
import type { Model } from '../ir/model';
import type { Node } from '../ir/node';

/** The library answers to both, and the first is the one to write. */
export const EXTENSION_DOMAINS = ['ai.onnx.contrib', 'com.microsoft.extensions'] as const;

export function isExtension({ domain }: Node): boolean {
  return EXTENSION_DOMAINS.some((known) => known === domain);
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
