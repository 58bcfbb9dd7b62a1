import { InputError } from '../protocol/errors';
import { formatNumber } from '../protocol/format';
import { lowestSqnr, type OutputFidelity } from './fidelity';

/** What the user asked the result to reach. */
export interface FidelityGoal {
  minSqnr?: number;
  /** In percentage points of accuracy, or of agreement with the original where there are no labels. */
  maxDrop?: number;
}

export interface GoalStatus {
  met: boolean;
  /** A whole sentence with what was asked for and what was reached. */
  summary: string;
}

export function hasGoal({ minSqnr, maxDrop }: FidelityGoal): boolean {
  return minSqnr !== undefined || maxDrop !== undefined;
}

export function checkGoal({ minSqnr, maxDrop }: FidelityGoal, outputs: readonly OutputFidelity[]): GoalStatus {
  if (outputs.length === 0)
    return { met: false, summary: 'The goal could not be checked, because the result was not run.' };
  if (outputs.every(({ uncompared }) => uncompared))
    return { met: false, summary: 'The goal could not be checked, because no output gave anything to compare.' };
  const parts: [met: boolean, text: string][] = [];
  if (minSqnr !== undefined)
    parts.push([lowestSqnr(outputs) >= minSqnr, `${lowestSqnr(outputs).toFixed(1)} dB against at least ${minSqnr} dB`]);
  if (maxDrop !== undefined) {
    const { points, of } = dropOf(outputs);
    parts.push([
      points <= maxDrop + 1e-9,
      `a drop in ${of} of ${formatNumber(points, 3)}% against at most ${maxDrop}%`,
    ]);
  }
  const met = parts.every(([holds]) => holds);
  return {
    met,
    summary: `The goal ${met ? 'holds' : 'was not reached'}: ${parts.map(([, text]) => text).join(', and ')}.`,
  };
}

function dropOf(outputs: readonly OutputFidelity[]): { points: number; of: string } {
  const measures: [string, (output: OutputFidelity) => number | undefined][] = [
    ['accuracy', ({ accuracy }) => accuracy && accuracy.reference - accuracy.result],
    ['top-1 agreement', ({ top1Agreement }) => (top1Agreement === undefined ? undefined : 1 - top1Agreement)],
  ];
  for (const [of, drop] of measures) {
    const drops = outputs.flatMap((output) => drop(output) ?? []);
    if (drops.length > 0) return { points: 100 * Math.max(...drops), of };
  }
  throw new InputError(
    '--max-drop needs an output of class scores, and this model has none; set a goal with --min-sqnr.',
  );
}

/**
 * The fewest steps, from 0 to `most`, after which a goal holds, or undefined if it does not even then. Each step is
 * taken to help, which is nearly true; the count returned has itself been seen to hold.
 */
export async function fewestSteps(
  most: number,
  holds: (steps: number) => Promise<boolean>,
): Promise<number | undefined> {
  let [fails, works] = [-1, 0];
  while (!(await holds(works))) {
    if (works === most) return undefined;
    [fails, works] = [works, Math.min(most, Math.max(1, works * 2))];
  }
  while (works - fails > 1) {
    const middle = (works + fails) >> 1;
    if (await holds(middle)) works = middle;
    else fails = middle;
  }
  return works;
}
