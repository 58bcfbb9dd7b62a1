/** From loading models in the WebAssembly build of onnxruntime-web 1.31. */
import type { Rule } from '../../../analysis/checks/rule';
import { eachTensor } from './common';

export const WEB_RULES: readonly Rule[] = [
  eachTensor('rejected-by-target', [
    ({ type }) => type === 'float4e2m1' && 'is float4e2m1, for which onnxruntime-web has no kernels; use int4',
    ({ scale }) =>
      scale?.tensor?.type === 'bfloat16' &&
      'has bfloat16 scales, for which onnxruntime-web has no kernels; use float16',
  ]),
];
