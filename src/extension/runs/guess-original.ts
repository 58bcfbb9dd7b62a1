import { existsSync } from 'node:fs';

const QUANTIZED = /[._-](?:quant\w*|qdq|q?u?int\d+|q\d\w*|fp8|nvfp4)(?=\.onnx$)/i;
const CONVERTED = /[._-](?:fp16|bf16|opt|optimized|opset\d+)(?=\.onnx$)/i;

/** NAME.onnx beside NAME.quant.onnx or NAME_int8.onnx. */
export function guessFloatModel(model: string): string | undefined {
  return nearestWithout([QUANTIZED], model);
}

/** Also beside NAME.fp16.onnx and the like. */
export function guessOriginal(model: string): string | undefined {
  return nearestWithout([QUANTIZED, CONVERTED], model);
}

function nearestWithout(endings: readonly RegExp[], model: string): string | undefined {
  for (let file = model, ending; (ending = endings.find((candidate) => candidate.test(file)));) {
    file = file.replace(ending, '');
    if (existsSync(file)) return file;
  }
  return undefined;
}
