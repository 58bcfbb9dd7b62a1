import { recordedOptions } from '../../analysis/checks/record';
import type { Model } from '../../ir/model';
import type { Target, TargetName } from '../plan/target';
import { cpu } from './cpu';
import { qnn } from './qnn';
import { tensorrt } from './tensorrt';
import { vitis } from './vitis';
import { web } from './web';

export const TARGETS: Record<TargetName, Target> = { cpu, web, tensorrt, qnn, vitis };

export function targetNamed(name: unknown): Target | undefined {
  return Object.values(TARGETS).find((target) => target.name === name);
}

/** The target that QuantLoupe made a model for, by its metadata. */
export function recordedTarget(model: Model): Target | undefined {
  return targetNamed(recordedOptions(model).target);
}
