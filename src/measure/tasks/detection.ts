/** Detectors: are the same objects found, in whatever order, before or after non-maximum suppression? */
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { formatPercent, plural } from '../../protocol/format';
import { gradeOf, worstOf, type Limits } from '../grades';
import { formatShare, Ratio } from '../intervals';
import { findBoxes, type Box } from './boxes';
import { measuresOf, type Task } from './task';
import type { Reading, SampleChange } from './contrast';

const MATCHED: Limits = { good: 0.95, tolerated: 0.88, broken: 0.6 };
/** Intersection over union, of the boxes that match. */
const OVERLAP: Limits = { good: 0.9, tolerated: 0.85, broken: 0.5 };
/** A box counts from this score on. Its match may score this much more or less, so that no threshold parts them. */
const SCORE = { least: 0.25, slack: 0.15 };
const SAME_OBJECT = 0.5;
const MOST_OBJECTS = 300;

export const detection: Task = ({ original, outputs, isNamed }) => {
  const selected = selectedOutputs(original);
  const found = findBoxes(outputs, (name) => selected.has(name), isNamed);
  if (!found) return undefined;
  const [matched, overlap] = [new Ratio(), new Ratio()];
  return {
    // Whatever else follows the boxes' order cannot be compared place by place either.
    outputs: [...outputs.keys()].filter(
      (name) => found.names.includes(name) || (selected.has(name) && outputs.get(name)!.dims.length < 4),
    ),
    takesAnyShape: true,
    add(expected, actual) {
      const pictures = found.read(expected, actual, SCORE.least - SCORE.slack).map(withCorners);
      for (const [before, after] of pictures) {
        // Both ways, so that a box too many counts like one too few.
        const overlaps = [...bestOverlaps(before, after), ...bestOverlaps(after, before)];
        const matches = overlaps.filter((share) => share >= SAME_OBJECT);
        matched.add(matches.length / 2, overlaps.length / 2);
        overlap.add(
          matches.reduce((sum, share) => sum + share, 0),
          matches.length,
        );
      }
      return pictures[0] && changeOf(...pictures[0]);
    },
    result() {
      const [share, closeness] = [matched.share(), overlap.mean(0, 1)];
      if (!share) return 'neither model finds an object in any sample';
      const reason = `it matches ${formatShare(share, 'the boxes')} in place, class and score`;
      const placed =
        closeness && gradeOf(closeness, OVERLAP, `its boxes overlap the original's by ${formatShare(closeness)}`);
      return {
        measures: measuresOf(
          ['boxes', 'Same boxes', 'share', share],
          ['overlap', 'Overlap of boxes', 'share', closeness],
        ),
        grade: worstOf([gradeOf(share, MATCHED, reason), ...(placed ? [placed] : [])]),
      };
    },
  };
};

/** The outputs whose rows the graph picks or sorts by their scores. */
function selectedOutputs({ graph }: Model): Set<string> {
  const selects = (node: Node): boolean =>
    node.is('TopK', 'NonMaxSuppression') || node.subgraphs.some((inner) => inner.nodeList().some(selects));
  const after = new Set<Node | undefined>();
  for (const node of graph.nodeList())
    if (selects(node) || node.inputs.some((input) => after.has(input?.producer))) after.add(node);
  return new Set(graph.outputs.filter(({ producer }) => after.has(producer)).map(({ name }) => name));
}

/** Places are taken for corners unless they cannot be, and otherwise for a centre and a size. */
function withCorners([before, after]: [Box[], Box[]]): [Box[], Box[]] {
  const like = before.length > 0 ? before : after;
  if (like.every(({ place: [left = 0, top = 0, right = 0, bottom = 0] }) => right >= left && bottom >= top))
    return [before, after];
  const convert = ({ place: [x = 0, y = 0, width = 0, height = 0], ...box }: Box): Box => ({
    ...box,
    place: [x - width / 2, y - height / 2, x + width / 2, y + height / 2],
  });
  return [before.map(convert), after.map(convert)];
}

/** Undefined where neither model finds anything. */
function changeOf(before: readonly Box[], after: readonly Box[]): SampleChange | undefined {
  const overlaps = [bestOverlaps(before, after), bestOverlaps(after, before)] as const;
  const all = overlaps.flat();
  if (all.length === 0) return undefined;
  const readingOf = (boxes: readonly Box[], side: 0 | 1): Reading => ({
    kind: 'boxes',
    boxes: objectsOf(boxes).map((box, at) => ({ ...box, isMatched: overlaps[side][at]! >= SAME_OBJECT })),
  });
  const [lost = 0, added = 0] = overlaps.map((shares) => shares.filter((share) => share < SAME_OBJECT).length);
  const overlap = all.reduce((sum, share) => sum + share, 0) / all.length;
  return {
    amount: lost + added + 1 - overlap,
    read: () => ({
      summary:
        lost + added > 0
          ? `${plural(lost, 'box', 'boxes')} of the original and ${added} of the result have no match`
          : `the boxes overlap by ${formatPercent(overlap)}`,
      sides: [readingOf(before, 0), readingOf(after, 1)],
    }),
  };
}

/** The best box of each object. */
function objectsOf(boxes: readonly Box[]): Box[] {
  const objects: Box[] = [];
  for (const box of boxes.filter(({ score }) => score >= SCORE.least).sort((a, b) => b.score - a.score)) {
    if (objects.length === MOST_OBJECTS) break;
    if (objects.every((object) => overlapOf(object, box) < SAME_OBJECT)) objects.push(box);
  }
  return objects;
}

/** For each object that `boxes` show, how well the best of `others` covers it. */
function bestOverlaps(boxes: readonly Box[], others: readonly Box[]): number[] {
  return objectsOf(boxes).map((object) =>
    others.reduce(
      (best, other) =>
        Math.abs(other.score - object.score) <= SCORE.slack ? Math.max(best, overlapOf(object, other)) : best,
      0,
    ),
  );
}

function overlapOf(a: Box, b: Box): number {
  if (a.label !== b.label) return 0;
  const [p, q] = [a.place, b.place];
  if (p.every((value, at) => value === q[at])) return 1;
  const shared = (axis: number): number =>
    Math.max(0, Math.min(p[axis + 2]!, q[axis + 2]!) - Math.max(p[axis]!, q[axis]!));
  const area = ([left = 0, top = 0, right = 0, bottom = 0]: number[]): number => (right - left) * (bottom - top);
  const intersection = shared(0) * shared(1);
  return intersection / (area(p) + area(q) - intersection) || 0;
}
