import type { ElementType } from '../../ir/element-type';
import type { Value } from '../../ir/value';
import type { Shape } from '../../ir/value-type';
import type { NodeWriter } from '../opset/node-writer';

export interface Form {
  element: ElementType;
  /** Absent when even the rank is unknown. */
  shape?: Shape;
}

/** A step as the user wrote it, at its place in the chain. */
export interface StepCall {
  words: readonly string[];
  /** Where an image's axes are, counted from the end. */
  axes: { h: number; w: number; c: number };
  /** The words as numbers; there must be one of `counts` of them. `rest` words may follow. */
  numbers(counts: readonly number[], rest?: readonly string[]): number[];
  /** Like `numbers`, for whole numbers from `least` on. */
  integers(counts: readonly number[], least: number, rest?: readonly string[]): number[];
  refuse(reason: string): never;
}

export interface StepWriter extends StepCall, Form {
  writer: NodeWriter;
  /** The colours that `to-luma` set aside for `from-luma`. */
  kept: { chroma?: { value: Value; axes: StepCall['axes'] } };
  /** Gives the node that computes `value` one more output, which the model returns too. */
  addOutput(suffix: string, value: Value): void;
}

export interface Step {
  /** How to write it. */
  usage: string;
  opset?: number;
  /** What it must be given so that it yields `after`. A step without this can only follow an output. */
  source?(after: Form, call: StepCall): Form;
  write(x: Value, bench: StepWriter): Value;
}

/** Stand for the sizes of the raw image until the input's name is put before them. */
export const FREE = { h: 'height', w: 'width' };

export const unchanged = (form: Form): Form => form;
