/** What a task is given, and what it answers. */
import type { Sample } from '../../data/dataset';
import type { DataSettings } from '../../data/settings';
import { isFloat } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Tensor } from '../../ir/tensor';
import type { Feeds } from '../../runtime/session';
import type { OutputFidelity } from '../fidelity';
import type { Grade } from '../grades';
import type { Estimate } from '../intervals';
import type { LanguageFidelity } from '../language';
import type { SampleChange } from './contrast';

/** What a task is recognised by. */
export interface Clues {
  original: Model;
  /** Says where the files beside the model are. */
  settings: DataSettings;
  /** The first sample, and the original's outputs for it that no other task has taken. */
  sample: Sample;
  outputs: Feeds;
  generated: boolean;
  /** The user named this task, so that outputs need only have a shape that fits. */
  isNamed: boolean;
}

/** Gives undefined for a model that does something else. */
export type Task = (clues: Clues) => TaskMeter | undefined;

export interface TaskMeter {
  /** The outputs that it judges, in place of their SQNR. */
  readonly outputs: readonly string[];
  /** It also takes samples in which those differ in shape, which is then no fault. */
  readonly takesAnyShape?: boolean;
  add(expected: Feeds, actual: Feeds, sample: Sample): SampleChange | undefined;
  /** `outputs` are the plain figures of its outputs. A clause says why there was nothing to measure. */
  result(outputs: readonly OutputFidelity[]): TaskFinding | string;
}

export interface TaskFinding {
  /** The first is the main one. */
  measures: Measure[];
  grade: Grade;
  language?: LanguageFidelity;
}

/** These names are public. */
export interface Measure extends Estimate {
  id: string;
  label: string;
  unit: 'share' | 'dB' | 'number';
}

/** Leaves out what could not be estimated. */
export function measuresOf(
  ...all: [id: string, label: string, unit: Measure['unit'], estimate: Estimate | undefined][]
): Measure[] {
  return all.flatMap(([id, label, unit, estimate]) => (estimate ? { id, label, unit, ...estimate } : []));
}

export function floatOutputs({ outputs }: Clues): [name: string, tensor: Tensor][] {
  return [...outputs].filter(([, { type }]) => isFloat(type));
}

export function takesTokens({ sample }: Clues): boolean {
  return [...sample.feeds].some(([name, { type, dims }]) => !isFloat(type) && dims.length === 2 && !/mask/i.test(name));
}

/** For an output with a row for each token: which rows are no padding. Undefined where all count. */
export function tokenMask({ feeds }: Sample, dims: readonly number[]): number[] | undefined {
  const fits = ([name, mask]: [string, Tensor]): boolean =>
    /(attention|input)_mask/i.test(name) && mask.dims.join() === dims.slice(0, -1).join();
  return dims.length === 3 ? [...feeds].find(fits)?.[1].numbers() : undefined;
}
