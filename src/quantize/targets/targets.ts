import type { Target, TargetName } from '../plan/target';
import { cpu } from './cpu';
import { qnn } from './qnn';
import { tensorrt } from './tensorrt';
import { vitis } from './vitis';

export const TARGETS: Record<TargetName, Target> = { cpu, tensorrt, qnn, vitis };
