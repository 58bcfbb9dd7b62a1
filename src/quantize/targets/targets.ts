import type { Target, TargetName } from '../plan/target';
import { cpu } from './cpu';
import { qnn } from './qnn';
import { tensorrt } from './tensorrt';
import { vitis } from './vitis';
import { web } from './web';

export const TARGETS: Record<TargetName, Target> = { cpu, web, tensorrt, qnn, vitis };
