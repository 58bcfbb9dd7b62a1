/** Einsum as a chain of matrix products, from left to right. */
import type { Value } from '../../../ir/value';
import { parseEquation } from '../../../ops/einsum';
import type { Rewrite } from '../rewrite';
import { range } from '../rule';

/** A tensor with a label for each axis. */
interface Term {
  value: Value;
  labels: string[];
}

export function einsum(r: Rewrite): Value {
  const { operands, result } = parseEquation(r.text('equation'));
  const terms = operands.map((text, index): Term => {
    const labels = labelsOf(text, text.includes('.') ? r.rank(index) - (text.length - 1) : 0);
    if (new Set(labels).size < labels.length) r.refuse('it takes a diagonal');
    return { value: r.node.input(index), labels };
  });
  const all = terms.flatMap(({ labels }) => labels);
  const hidden = new Set(all.filter((label) => label.startsWith('.'))).size;
  const wanted = labelsOf(result, hidden);

  const product = terms.reduce((a, b, index) => {
    const later = [...wanted, ...terms.slice(index + 1).flatMap(({ labels }) => labels)];
    return multiply(r, sumExcept(r, a, [...later, ...b.labels]), sumExcept(r, b, [...later, ...a.labels]), later);
  });
  return arrange(r, sumExcept(r, product, wanted), wanted);
}

/** The axes behind an ellipsis are numbered from the right, as they broadcast. */
function labelsOf(text: string, hidden: number): string[] {
  return [...text].flatMap((letter) =>
    letter === '.' ? range(0, hidden).map((axis) => `.${hidden - axis}`) : [letter],
  );
}

function sumExcept(r: Rewrite, { value, labels }: Term, kept: readonly string[]): Term {
  const axes = range(0, labels.length).filter((axis) => !kept.includes(labels[axis]!));
  return {
    value: r.overAxes('ReduceSum', value, axes, { keepdims: 0 }),
    labels: labels.filter((label) => kept.includes(label)),
  };
}

function arrange(r: Rewrite, { value, labels }: Term, order: readonly string[]): Value {
  return r.transpose(
    value,
    order.map((label) => labels.indexOf(label)),
  );
}

/** [batch..., rows, inner] x [batch..., inner, columns], where each of the three may stand for any number of axes. */
function multiply(r: Rewrite, a: Term, b: Term, kept: readonly string[]): Term {
  const shared = a.labels.filter((label) => b.labels.includes(label));
  const batch = shared.filter((label) => kept.includes(label));
  const inner = shared.filter((label) => !kept.includes(label));
  const own = ({ labels }: Term): string[] => labels.filter((label) => !shared.includes(label));
  const [rows, columns] = [own(a), own(b)];
  const sizes = (term: Term, labels: string[]): Value =>
    r.sizes(
      term.value,
      labels.map((label) => term.labels.indexOf(label)),
    );
  const keepBatch = (x: Value, rest: Value[]): Value =>
    r.op('Reshape', [x, r.op('Concat', [r.int64s(batch.map(() => 0)), ...rest], { axis: 0 })]);
  const matrices = (term: Term, ...groups: string[][]): Value => {
    const x = arrange(r, term, [...batch, ...groups.flat()]);
    if (groups.every(({ length }) => length === 1)) return x;
    return keepBatch(
      x,
      groups.map((group) => (group.length ? r.op('ReduceProd', [sizes(term, group)]) : r.int64s([1]))),
    );
  };
  const product = r.op('MatMul', [matrices(a, rows, inner), matrices(b, inner, columns)]);
  const value =
    rows.length === 1 && columns.length === 1 ? product : keepBatch(product, [sizes(a, rows), sizes(b, columns)]);
  return { value, labels: [...batch, ...rows, ...columns] };
}
