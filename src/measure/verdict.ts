/** One verdict from all that was measured. docs/verification.md documents the rules. */
import type { Verdict } from '../protocol/report';
import { EXACT_DB } from './error-sums';
import type { OutputFidelity } from './fidelity';
import { atWorstCheck, certain, worstOf, type Grade } from './grades';
import { faultsOf, gradeOutput } from './output-grades';
import type { TaskFinding, TaskMeter } from './tasks/task';

/** These names are public. */
export interface Judgement {
  verdict: Verdict;
  /** A clause that names the figure which decided it. */
  reason: string;
  /** Why figures that are good in themselves gave "check". */
  doubt?: 'generated' | 'few-samples';
}

export interface Basis {
  generated: boolean;
  /** The result is quantized, and the original is not. */
  quantizes: boolean;
}

/** A task with what it found, or with a clause that says why it found nothing. */
export type TaskResult = Pick<TaskMeter, 'outputs' | 'takesAnyShape'> & { finding: TaskFinding | string };

/** In dB. A conversion that keeps this much on noise has no fault that real inputs would bring out. */
const ALL_BUT_EXACT = 40;
/** An output that is this far off, and not merely near zero, is wrong on any input. */
const UNRELATED = { cosine: 0.3, mse: 0.01 };

/** The worst task or output decides. */
export function gradeAll(outputs: readonly OutputFidelity[], tasks: readonly TaskResult[], basis: Basis): Grade {
  if (outputs.length === 0) return certain('unverified', 'the model has no outputs that can be compared');
  const taskOf = ({ name }: OutputFidelity): TaskResult | undefined =>
    tasks.find((task) => task.outputs.includes(name));
  const faults = outputs.flatMap((output) => faultsOf(output, taskOf(output)?.takesAnyShape));
  const isExact = ({ sqnr, uncompared, shapeMismatches }: OutputFidelity): boolean =>
    !uncompared && !shapeMismatches && sqnr >= (basis.quantizes ? EXACT_DB : ALL_BUT_EXACT);
  const gradePlain = (output: OutputFidelity): Grade => {
    const grade = gradeOutput(output);
    // The share of a few integers is unsure, but they follow from floats that are judged too, or that did not change.
    const isSame =
      output.equalShare === 1 && (!basis.quantizes || outputs.some(({ equalShare }) => equalShare === undefined));
    const isUnrelated =
      output.equalShare === undefined && output.cosine < UNRELATED.cosine && output.mse > UNRELATED.mse;
    return isSame && !output.uncompared
      ? certain('good', grade.reason)
      : basis.generated && !isUnrelated
        ? atWorstCheck(grade)
        : grade;
  };
  const ofTasks = tasks.flatMap((task): Grade[] => {
    const [{ finding }, own] = [task, outputs.filter((output) => taskOf(output) === task)];
    const isOpen = typeof finding === 'string' || finding.grade.isUnsure === true;
    if (isOpen && own.every(isExact)) return own.map(gradePlain);
    if (typeof finding === 'string') return [certain('unverified', `${finding}, so nothing was compared`)];
    return [basis.generated ? atWorstCheck(finding.grade) : finding.grade];
  });
  const plain = outputs.filter((output) => !taskOf(output)).sort((a, b) => a.sqnr - b.sqnr);
  // An output that is always zero takes nothing from what the others show.
  const telling = outputs.some(({ uncompared }) => !uncompared)
    ? plain.filter(({ uncompared }) => uncompared !== 'zero')
    : plain;
  return worstOf([...faults, ...ofTasks, ...telling.map(gradePlain)]);
}

/** Noise can show that a model runs, that it is broken, or that a conversion is all but exact, and no more. */
export function judgementOf(
  { verdict, reason, isUnsure }: Grade,
  outputs: readonly OutputFidelity[],
  basis: Basis,
): Judgement {
  const isConversion = !basis.quantizes && outputs.every(({ sqnr }) => sqnr >= ALL_BUT_EXACT);
  if (basis.generated && (isUnsure || (verdict === 'good' && !isConversion)))
    return { verdict: 'check', reason, doubt: 'generated' };
  return { verdict, reason, doubt: isUnsure ? 'few-samples' : undefined };
}
