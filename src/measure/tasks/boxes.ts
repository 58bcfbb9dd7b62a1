/** Reads boxes from the outputs of a detector, in the layouts that exporters write. */
import { allIndices } from '../../data/dataset';
import { isFloat } from '../../ir/element-type';
import type { Tensor } from '../../ir/tensor';
import type { Feeds } from '../../runtime/session';
import { isNormalised, winner } from '../class-scores';

export interface Box {
  /** Two opposite corners, or a centre and a size. */
  place: number[];
  score: number;
  label: number;
}

export interface BoxReader {
  /** For each picture of the batch, the original's boxes and the result's, without those that score under `least`. */
  (expected: Feeds, actual: Feeds, least: number): [Box[], Box[]][];
}

/** Of a detector's raw output, which has a row for every anchor. */
const FEWEST_ANCHORS = 100;

/** The numbers of one picture, a row for each box. */
interface Table {
  rows: number;
  columns: number;
  at(row: number, column: number): number;
}

function tablesOf(tensor: Tensor, transposed = false): Table[] {
  const [outer = 1, inner = 1] = tensor.dims.slice(-2);
  const values = tensor.floats();
  const [rows, columns] = transposed ? [inner, outer] : [outer, inner];
  return allIndices(tensor.dims.length > 2 ? tensor.dims[0]! : 1).map((item) => ({
    rows,
    columns,
    at: (row, column) => values[item * outer * inner + (transposed ? column * inner + row : row * inner + column)]!,
  }));
}

function holds(table: Table, column: number, test: (value: number) => boolean): boolean {
  for (let row = 0; row < table.rows; row++) if (!test(table.at(row, column))) return false;
  return true;
}

const isShare = (value: number): boolean => value >= 0 && value <= 1;

function placeAt(table: Table, row: number, first: number): number[] {
  return allIndices(4).map((offset) => table.at(row, first + offset));
}

/** The outputs that it reads, and how. `isSelected` says whether the graph has chosen an output's rows itself. */
export function findBoxes(
  outputs: Feeds,
  isSelected: (name: string) => boolean,
  isNamed: boolean,
): { names: string[]; read: BoxReader } | undefined {
  for (const [name, tensor] of outputs) {
    const { dims, type } = tensor;
    if (!isFloat(type) || dims.length < 2 || dims.slice(1, -2).some((dim) => dim > 1)) continue;
    const [rows, columns] = [dims.at(-2)!, dims.at(-1)!];
    if (columns === 4) {
      const apart = separateOutputs(name, outputs);
      const isKnown = isNamed || isSelected(name) || /box/i.test(name);
      if (isKnown && (apart.names.length > 1 || isSelected(name) || isNamed)) return apart;
    }
    const transposed = rows < columns && columns >= FEWEST_ANCHORS;
    if (
      dims.length === 3 &&
      Math.min(rows, columns) > 4 &&
      !isSelected(name) &&
      (isNamed || Math.max(rows, columns) >= FEWEST_ANCHORS)
    ) {
      const [table] = tablesOf(tensor, transposed);
      const isRaw =
        table &&
        holds(table, 4, isShare) &&
        holds(table, 2, (width) => width >= 0) &&
        (isNamed || !holds(table, 0, (x) => x < 2));
      if (isRaw) return { names: [name], read: reader(name, (like) => anchorRows(like, !transposed), transposed) };
    }
    if (columns >= 5 && columns <= 7 && (isNamed || isSelected(name)))
      return { names: [name], read: reader(name, listRows) };
  }
  return undefined;
}

type RowReader = (table: Table, row: number) => Box;

/** Columns are told apart by the original's numbers, or by the result's where the original found nothing. */
function reader(name: string, layoutOf: (like: Table) => RowReader, transposed = false): BoxReader {
  return (expected, actual, least) => {
    const others = tablesOf(actual.get(name)!, transposed);
    return tablesOf(expected.get(name)!, transposed).map((table, item) => {
      const other = others[item] ?? { ...table, rows: 0 };
      const boxAt = layoutOf(table.rows > 0 ? table : other);
      const boxesOf = (from: Table): Box[] =>
        allIndices(from.rows)
          .map((row) => boxAt(from, row))
          .filter(({ score }) => score >= least);
      return [boxesOf(table), boxesOf(other)];
    });
  };
}

/** A box, then a score for each class. Where anchors come first, as in YOLOv5, a score for any object precedes those. */
function anchorRows(like: Table, hasObjectness: boolean): RowReader {
  let end = 5;
  while (end < like.columns && holds(like, end, isShare)) end++;
  const first = hasObjectness && end > 5 ? 5 : 4;
  return (table, row) => {
    let best = first;
    for (let column = first; column < end; column++) if (table.at(row, column) > table.at(row, best)) best = column;
    const score = table.at(row, best) * (first === 5 ? table.at(row, 4) : 1);
    return { place: placeAt(table, row, 0), score, label: best - first };
  };
}

/** For each number of columns, the orders that exporters use, likeliest first. */
const LISTS: Record<number, { box: number; score: number; label?: number; picture?: number }[]> = {
  5: [
    { box: 0, score: 4 },
    { box: 1, score: 0 },
  ],
  6: [
    { box: 0, score: 4, label: 5 },
    { box: 2, score: 1, label: 0 },
    { box: 0, score: 5, label: 4 },
  ],
  7: [
    { box: 1, score: 6, label: 5, picture: 0 },
    { box: 3, score: 2, label: 1, picture: 0 },
    { box: 0, score: 4, label: 6 },
    { box: 0, score: 4, label: 5 },
  ],
};

function listRows(like: Table): RowReader {
  const isWhole = (column?: number): boolean => column === undefined || holds(like, column, Number.isInteger);
  const known = LISTS[like.columns]!;
  const { box, score, label } =
    known.find((order) => holds(like, order.score, isShare) && isWhole(order.label) && isWhole(order.picture)) ??
    known[0]!;
  return (table, row) => ({
    place: placeAt(table, row, box),
    score: table.at(row, score),
    label: label === undefined ? 0 : table.at(row, label),
  });
}

/** Boxes in one output, and in others either a score and a label for each, or a score for each class. */
function separateOutputs(boxes: string, outputs: Feeds): { names: string[]; read: BoxReader } {
  const leading = outputs.get(boxes)!.dims.slice(0, -1).join();
  const others = [...outputs].filter(([name]) => name !== boxes);
  const single = others.filter(([, { dims }]) => [leading, `${leading},1`].includes(dims.join()));
  const [labels] = single.find(([name, { type }]) => !isFloat(type) || /class|label/i.test(name)) ?? [];
  const [scores] =
    single.find(([name, { type }]) => name !== labels && isFloat(type)) ??
    others.find(
      ([name, { dims, type }]) =>
        name !== labels && isFloat(type) && dims.slice(0, -1).join() === leading && !/hidden|embed/i.test(name),
    ) ??
    [];
  const read: BoxReader = (expected, actual, least) => {
    const count = (from: Feeds): number => from.get(boxes)!.size / 4;
    const like = count(expected) > 0 ? expected : actual;
    const best = scores === undefined ? undefined : classReader(like.get(scores)!, count(like));
    const boxesOf = (from: Feeds): Box[][] => {
      const [odds, given] = [scores, labels].map((name) => (name === undefined ? name : from.get(name)!.floats()));
      return tablesOf(from.get(boxes)!).map((table, item) =>
        allIndices(table.rows)
          .map((row) => {
            const at = item * table.rows + row;
            const { score, label } = best && odds ? best(odds, at) : { score: 1, label: 0 };
            return { place: placeAt(table, row, 0), score, label: given?.[at] ?? label };
          })
          .filter(({ score }) => score >= least),
      );
    };
    const found = boxesOf(actual);
    return boxesOf(expected).map((list, item) => [list, found[item] ?? []]);
  };
  return { names: [boxes, scores, labels].filter((name) => name !== undefined), read };
}

/** The likeliest object of a box. Classes that compete have one for the background, which wins most boxes. */
function classReader(like: Tensor, boxes: number): (scores: Float32Array, box: number) => Omit<Box, 'place'> {
  const [values, classes] = [like.floats(), like.size / Math.max(boxes, 1)];
  const areLogits = !values.every(isShare);
  const winners = allIndices(boxes).map((box) => winner(values, box * classes, classes));
  const competes = classes > 1 && (areLogits || isNormalised(values, 0, classes));
  const wins = (label: number): number =>
    winners.filter((first, box) => first === label && values[box * classes + first]! > 0).length;
  const background = competes ? [classes - 1, 0].find((label) => wins(label) > boxes / 2) : undefined;
  return (scores, box) => {
    let row = scores.slice(box * classes, (box + 1) * classes);
    if (areLogits && background === undefined) row = row.map((logit) => 1 / (1 + Math.exp(-logit)));
    else if (areLogits) {
      const top = row[winner(row, 0, classes)]!;
      const sum = row.reduce((total, logit) => total + Math.exp(logit - top), 0);
      row = row.map((logit) => Math.exp(logit - top) / sum);
    }
    if (background !== undefined) row[background] = 0;
    const label = winner(row, 0, classes);
    return { score: row[label]!, label };
  };
}
