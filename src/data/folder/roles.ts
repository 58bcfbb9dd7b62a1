import path from 'node:path';
import { firstNameOf } from './layout';

/** As Optimum names the parts, and Transformers.js after it. */
export const ROLES = {
  encoder: 'encoder_model.onnx',
  merged: 'decoder_model_merged.onnx',
  first: 'decoder_model.onnx',
  cached: 'decoder_with_past_model.onnx',
} as const;
export type Role = keyof typeof ROLES;
export const ALL_ROLES: readonly Role[] = ['encoder', 'merged', 'first', 'cached'];

/** A converted part, such as `decoder_model_quantized.onnx`, has the role of its source. */
export function roleOf(file: string): Role | undefined {
  return ALL_ROLES.find((role) => ROLES[role] === firstNameOf(path.basename(file)));
}
