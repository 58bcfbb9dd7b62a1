import type { Calibration } from '../calibrate/calibrate';
import type { Distribution } from '../calibrate/distribution';
import { rangeGroups, type Plan } from '../plan';
import type { Demotions } from './place';

/** Attention masks use −10,000 or less, far below anything on the other side of zero. */
const MASK = { below: -9_000, timesTheRest: 50 };
const ABSURD = 1e30;

export const NOT_REACHED = 'no calibration sample gave its input or output a finite value';

/** The nodes that calibration has shown cannot be quantized. */
export function vetoes(plan: Plan, calibration: Calibration): Demotions {
  const found = new Map<string, { treatment: 'stored'; reason: string }>();
  for (const { observed, nodes, fixed } of rangeGroups(plan)) {
    const reason = fixed ? undefined : observed.map((name) => objection(calibration.get(name))).find(Boolean);
    if (reason) for (const name of nodes) found.set(name, { treatment: 'stored', reason });
  }
  return found;
}

function objection(distribution: Distribution | undefined): string | undefined {
  if (!distribution?.count) return NOT_REACHED;
  const { min, max } = distribution;
  const masked = min < MASK.below && -min > MASK.timesTheRest * max;
  return masked || max > ABSURD
    ? 'it carries huge values, as an attention mask does, which would leave no precision for the rest'
    : undefined;
}
