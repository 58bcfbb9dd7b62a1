import { isFloat } from '../../ir/element-type';
import type { Settings, TargetName } from '../plan/settings';
import { cpu } from './cpu';
import { inputsOnly, tensorrt } from './tensorrt';
import { qnn, vitis } from './qnn';
import type { Target } from '../plan/target';

export const TARGETS: Record<TargetName, Target> = { cpu, tensorrt, qnn, vitis };

/** FP8 has one placement everywhere. */
export function targetOf({ target, activations }: Settings): Target {
  if (!isFloat(activations.type)) return TARGETS[target];
  return { ...inputsOnly, refuses: target === 'tensorrt' ? tensorrt.refuses : inputsOnly.refuses };
}
