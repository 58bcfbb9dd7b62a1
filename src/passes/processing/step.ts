import type { Attributes, Builder } from '../../ir/builder';
import type { ElementType } from '../../ir/element-type';
import type { Value } from '../../ir/value';
import { tensorType, type Shape } from '../../ir/value-type';
import { qualifiedExtension } from '../../ops/extensions';
import type { NodeWriter } from '../opset/node-writer';
import type { TokenizerFile } from './tokenizer-file';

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
  misspelt(): never;
  refuse(reason: string): never;
}

/** What the steps of all chains share. */
export interface Kept {
  /** What `save` has named, and the model's inputs and outputs. */
  named: Map<string, Value>;
  /** The colours that `to-luma` set aside for `from-luma`. */
  chroma?: { value: Value; axes: StepCall['axes'] };
  /** The image before `letterbox`, scaled, and padded. */
  letterbox?: { images: Value[]; axes: StepCall['axes'] };
  tokenizer?: TokenizerFile;
}

/** Its form is that of the first value. */
export interface StepWriter extends StepCall, Form {
  builder: Builder;
  writer: NodeWriter;
  kept: Kept;
  /** The model's input that the chain leads to, or the output that it follows; and the name that this gets. */
  end: { tensor: Value; name: string };
  /** All that the step before gave. A step replaces the first, and the others stay behind its results. */
  values: readonly Value[];
  /** For a step that replaces more: as many values as the largest of `counts` that is at hand. */
  take(...counts: number[]): Value[];
  formOf(value: Value): Form;
  /** Says how the name of a further output ends. */
  label(value: Value, suffix: string): Value;
  /** Feeds another input of the model, if it has one of that name. */
  fill(name: string, make: () => Value): void;
}

export interface Step {
  /** How to write it. */
  usage: string;
  opset?: number;
  /** The axes that it takes and gives, by their letters, where it decides that. */
  layout?(call: StepCall): [from: string, to: string];
  /** What the raw input, or the results, are called. */
  names?(call: StepCall): readonly string[];
  /** Finds its input or output among several, where the user names none. */
  suits?: RegExp;
  needsTokenizer?: boolean;
  /** What it must be given so that it yields `after`. A step without this can only follow an output. */
  source?(after: Form, call: StepCall): Form;
  write(x: Value, bench: StepWriter): Value | readonly Value[];
}

/** Stand for the sizes of the raw image until the input's name is known. */
export const FREE = { h: '<height>', w: '<width>' };

/** The names that a raw image's height and width get. */
export function freeSizesOf(input: string): { h: string; w: string } {
  const stem = input.replace(/\W/g, '_');
  return { h: `${stem}_height`, w: `${stem}_width` };
}

export const unchanged = (form: Form): Form => form;

/** An operator of onnxruntime-extensions. Nothing can infer its results, so they are declared. Returns the first. */
export function extension(
  { builder }: StepWriter,
  op: string,
  inputs: readonly Value[],
  results: readonly Form[],
  attributes?: Attributes,
): Value {
  const outputs = results.map(({ element, shape }) => builder.declared(op, tensorType(element, shape)));
  builder.node(qualifiedExtension(op), inputs, outputs, attributes);
  return outputs[0]!;
}
