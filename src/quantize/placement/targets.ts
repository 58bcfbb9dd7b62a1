import type { TargetName } from '../settings';
import { cpu } from './cpu';
import type { Target } from './target';

export const TARGETS: Record<TargetName, Target> = { cpu };
