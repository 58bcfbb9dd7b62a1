import { attribute } from '../../ir/attribute';
import { isFloat } from '../../ir/element-type';
import type { Shape } from '../../ir/value-type';
import type { StepCall, Step, StepWriter } from './step';

export const TENSOR_STEPS: Record<string, Step> = {
  layout: {
    usage:
      'layout:FROM,TO with a letter for each of the last axes, as in layout:hwc,chw; or layout:hwc to say how it is',
    layout: lettersOf,
    source({ element, shape }, call) {
      const [from, to] = lettersOf(call);
      return { element, shape: shape && orderOf(to, from, shape, call).map((axis) => shape[axis] ?? null) };
    },
    write(x, bench) {
      const [from, to] = lettersOf(bench);
      if (from === to) return x;
      return bench.writer.transpose(
        x,
        orderOf(from, to, bench.shape ?? bench.refuse('the number of axes is not known there'), bench),
      );
    },
  },
  unsqueeze: {
    usage: 'unsqueeze:AXIS,…',
    source({ element, shape }, call) {
      const axes = shape && unitAxes(shape, call);
      return { element, shape: shape?.filter((_, axis) => !axes?.includes(axis)) };
    },
    write: (x, bench) =>
      bench.writer.overAxes('Unsqueeze', x, axesIn((bench.shape?.length ?? Infinity) + bench.words.length, bench)),
  },
  squeeze: {
    usage: 'squeeze:AXIS,…',
    source({ element, shape }, call) {
      const axes = shape ? fromFront(shape.length + call.words.length, call) : [];
      return { element, shape: shape && axes.reduce((wider, axis) => wider.toSpliced(axis, 0, 1), shape) };
    },
    write: (x, bench) =>
      bench.writer.overAxes('Squeeze', x, bench.shape ? unitAxes(bench.shape, bench) : axesIn(Infinity, bench)),
  },
  softmax: {
    usage: 'softmax or softmax:AXIS',
    write(x, bench) {
      if (!isFloat(bench.element)) bench.refuse(`it is given ${bench.element}, and takes floats`);
      return bench.writer.op('Softmax', [x], { axis: axisOf(bench.integers([0, 1], -Infinity)[0], bench) });
    },
  },
  argmax: {
    usage: 'argmax or argmax:AXIS',
    write: (x, bench) =>
      bench.writer.op('ArgMax', [x], { axis: axisOf(bench.integers([0, 1], -Infinity)[0], bench), keepdims: 0 }),
  },
  'top-k': {
    usage: 'top-k:COUNT or top-k:COUNT,AXIS',
    write(x, bench) {
      const [count = 0, given] = bench.integers([1, 2], -Infinity);
      const axis = axisOf(given, bench);
      const size = bench.shape?.at(axis);
      if (count < 1 || (typeof size === 'number' && count > size))
        bench.refuse(`the count must be from 1 to ${size ?? 'the size of the axis'}`);
      const { builder, writer } = bench;
      const results = [builder.value('values'), bench.label(builder.value('indices'), 'indices')];
      builder.node('TopK', [x, writer.int64s([count], 'count')], results, { axis: attribute.int(axis) });
      return results;
    },
  },
  split: {
    usage: 'split:AXIS,SIZE,SIZE,… or split:AXIS,COUNT for equal parts',
    source: ({ element, shape }, call) => ({
      element,
      shape: shape?.map((dim, axis) => (axis === (Number(call.words[0]) + shape.length) % shape.length ? null : dim)),
    }),
    write(x, bench) {
      const { builder, writer, words } = bench;
      const [given, ...counts] = bench.integers([Math.max(2, words.length)], -Infinity);
      const axis = axisOf(given, bench);
      const total = bench.shape?.at(axis);
      const [count = 0] = counts;
      if (counts.some((size) => size < 1)) bench.misspelt();
      if (counts.length === 1 && (typeof total !== 'number' || total % count !== 0))
        bench.refuse(`a size of ${total ?? '?'} does not divide into ${count} equal parts; list their sizes`);
      const sizes = counts.length > 1 ? counts : new Array<number>(count).fill(Number(total) / count);
      const sum = sizes.reduce((a, b) => a + b);
      if (typeof total === 'number' && sum !== total)
        bench.refuse(`the sizes come to ${sum}, and the axis has ${total}`);
      const parts = sizes.map(() => builder.value('part'));
      builder.node('Split', [x, writer.int64s(sizes, 'sizes')], parts, { axis: attribute.int(axis) });
      return parts;
    },
  },
};

function lettersOf(call: StepCall): [from: string, to: string] {
  const [from = '', to = from, ...more] = call.words.map((word) => word.toLowerCase());
  const sorted = (letters: string): string => [...new Set(letters)].sort().join('');
  const isValid =
    /^[a-z]+$/.test(from) &&
    sorted(from) === sorted(to) &&
    [from, to].every(({ length }) => length === sorted(from).length);
  return isValid && more.length === 0 ? [from, to] : call.refuse('both sides need the same letters, each once');
}

function orderOf(from: string, to: string, { length: rank }: Shape, call: StepCall): number[] {
  const lead = rank - from.length;
  if (lead < 0) call.refuse(`the tensor has only ${rank} axes there`);
  return [...Array(lead).keys(), ...[...to].map((letter) => lead + from.indexOf(letter))];
}

function axisOf(given: number | undefined, bench: StepWriter): number {
  return requireAxis(given ?? -1, bench.shape?.length ?? Infinity, bench);
}

function requireAxis(axis: number, rank: number, call: StepCall): number {
  return axis >= -rank && axis < rank ? axis : call.refuse(`a tensor with ${rank} axes has no axis ${axis}`);
}

function axesIn(rank: number, call: StepCall): number[] {
  return call.integers([1, 2, 3, 4], -Infinity).map((axis) => requireAxis(axis, rank, call));
}

function fromFront(rank: number, call: StepCall): number[] {
  const axes = axesIn(rank, call).map((axis) => (axis + rank) % rank);
  return new Set(axes).size === axes.length ? axes.sort((a, b) => a - b) : call.refuse('it names an axis twice');
}

function unitAxes(shape: Shape, call: StepCall): number[] {
  const axes = fromFront(shape.length, call);
  const wide = axes.find((axis) => typeof shape[axis] === 'number' && shape[axis] !== 1);
  return wide === undefined ? axes : call.refuse(`axis ${wide} has size ${shape[wide]}, not 1`);
}
