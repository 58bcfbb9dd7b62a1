/** What the steps that work on images share. */
import { isFloat, type ElementType } from '../../ir/element-type';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import type { Dim } from '../../ir/value-type';
import type { AttributeValues } from '../opset/node-writer';
import type { Form, StepCall, StepWriter } from './step';

export function withSizes({ element, shape }: Form, sizes: [axis: number, size: Dim][], call: StepCall): Form {
  if (shape && sizes.some(([axis]) => -axis > shape.length))
    call.refuse(`a tensor with ${shape.length} axes is no image`);
  return { element, shape: shape && sizes.reduce((changed, [axis, size]) => changed.with(axis, size), shape) };
}

export function rankOf(bench: StepWriter): number {
  const rank = bench.shape?.length;
  if (rank === undefined) return bench.refuse('the number of axes is not known there');
  return rank >= -bench.axes.h && rank <= 4 ? rank : bench.refuse(`a tensor with ${rank} axes is no image`);
}

export function requireChannels(bench: StepWriter, count: number, takesNoWords = true): void {
  if (takesNoWords) bench.numbers([0]);
  const found = bench.shape && bench.shape.at(bench.axes.c);
  if (bench.shape && (found === undefined || (typeof found === 'number' && found !== count)))
    bench.refuse(
      `it needs ${count} channels and finds ${found ?? 'none'} on axis ${bench.axes.c}; a layout step says where they are`,
    );
}

/** Between the order of colours that the step's words name, by default RGB, and `order`. */
export function inOrder(x: Value, order: 'rgb' | 'bgr', bench: StepWriter): Value {
  return bench.words.includes('bgr') === (order === 'bgr') ? x : reversedChannels(x, bench);
}

export function reversedChannels(x: Value, { writer, axes }: StepWriter): Value {
  return writer.op('Gather', [x, writer.int64s([2, 1, 0], 'order')], { axis: axes.c });
}

export function perChannel(values: number[], element: ElementType, { writer, axes }: StepWriter): Value {
  const dims = values.length === 1 ? [] : [values.length, ...new Array<number>(-axes.c - 1).fill(1)];
  return writer.constant(Tensor.of(element, dims, values));
}

/** Does the work in float32, and gives the result the type that came in. */
export function inFloat(x: Value, bench: StepWriter, work: (x: Value) => Value): Value {
  return stored(work(bench.writer.cast(x, bench.element, 'float')), bench.element, bench);
}

export function stored(x: Value, element: ElementType, { writer }: StepWriter): Value {
  const whole = isFloat(element) ? x : writer.op('Round', [x]);
  const bounded =
    element === 'uint8' ? writer.op('Clip', [whole, writer.scalar('float', 0), writer.scalar('float', 255)]) : whole;
  return writer.cast(bounded, 'float', element);
}

/** Attributes of Resize for the filters of Pillow, which most models were trained with. */
export function filterOf(mode: string): AttributeValues {
  if (mode === 'nearest') return { mode, nearest_mode: 'round_prefer_ceil' };
  return { mode, antialias: 1, exclude_outside: 1, cubic_coeff_a: mode === 'cubic' ? -0.5 : undefined };
}
