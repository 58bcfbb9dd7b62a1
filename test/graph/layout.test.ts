import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { layOut } from '../../webview/layout/layout';
import { LABEL_HEIGHT, ROOT } from '../../webview/layout/types';

const RUNS = { seed: 7, numRuns: 200 };

/** Boxes in order of execution. Each run of them may be in frames, so that no cycle passes through a frame. */
const requests = fc
  .array(
    fc.record({
      width: fc.integer({ min: 20, max: 120 }).map((half) => 2 * half),
      height: fc.integer({ min: 20, max: 90 }),
      weight: fc.constantFrom(0, 1, 3),
      nesting: fc.constantFrom(0, 0, 0, 1, -1),
      nets: fc.array(
        fc.record({
          steps: fc.uniqueArray(fc.integer({ min: 1, max: 9 }), { minLength: 1, maxLength: 3 }),
          labelWidth: fc.constantFrom(0, 60, 200),
        }),
        { maxLength: 2 },
      ),
    }),
    { minLength: 1, maxLength: 40, size: 'max' },
  )
  .map((leaves) => {
    const boxes = [];
    const frames = [];
    const indices = leaves.map(({ width, height, weight, nesting }) => {
      if (nesting < 0) frames.pop();
      if (nesting > 0) frames.push(boxes.push({ parent: frames.at(-1) ?? ROOT, width: 90, height: 32, weight: 0 }) - 1);
      return boxes.push({ parent: frames.at(-1) ?? ROOT, width, height, weight }) - 1;
    });
    const nets = leaves.flatMap((leaf, at) =>
      leaf.nets
        .map(({ steps, labelWidth }) => ({
          from: indices[at],
          to: steps.flatMap((step) => indices[at + step] ?? []),
          labelWidth,
        }))
        .filter(({ to }) => to.length),
    );
    return { boxes, nets };
  });

const check = (property) =>
  fc.assert(
    fc.property(requests, (request) => property(request, layOut(request))),
    RUNS,
  );
const overlap = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
function expectInside(inner, outer) {
  expect(inner.x).toBeGreaterThanOrEqual(outer.x);
  expect(inner.y).toBeGreaterThanOrEqual(outer.y);
  expect(inner.x + inner.width).toBeLessThanOrEqual(outer.x + outer.width);
  expect(inner.y + inner.height).toBeLessThanOrEqual(outer.y + outer.height);
}
const leavesOf = ({ boxes }, layout) => layout.boxes.filter((_, at) => !boxes.some(({ parent }) => parent === at));
const pointsOf = ({ points }) => points.flatMap((x, at) => (at % 2 ? [] : { x, y: points[at + 1] }));
const stepsOf = (wire) => pointsOf(wire).flatMap((to, at, all) => (at ? { from: all[at - 1], to } : []));
const middleOf = ({ x, width }) => x + width / 2;

function flat(count, edges) {
  const readers = new Map();
  for (const [from, to] of edges) readers.set(from, [...(readers.get(from) ?? []), to]);
  return {
    boxes: Array.from({ length: count }, () => ({ parent: ROOT, width: 100, height: 26, weight: 1 })),
    nets: [...readers].map(([from, to]) => ({ from, to, labelWidth: 40 })),
  };
}
const chain = (count) => Array.from({ length: count - 1 }, (_, at) => [at, at + 1]);

describe('any graph', () => {
  test('keeps boxes apart, and inside their frames', () =>
    check(({ boxes }, layout) => {
      boxes.forEach(({ parent }, at) => {
        const rect = layout.boxes[at];
        expectInside(rect, layout.boxes[parent] ?? { x: 0, y: 0, ...layout });
        const siblings = layout.boxes.filter((_, other) => other < at && boxes[other].parent === parent);
        expect(siblings.filter((other) => overlap(rect, other))).toEqual([]);
      });
    }));

  test('keeps labels clear of boxes and of each other', () =>
    check((request, layout) => {
      const taken = leavesOf(request, layout);
      for (const { net, x, y } of layout.labels) {
        const width = request.nets[net].labelWidth;
        const rect = { x: x - width / 2, y: y - LABEL_HEIGHT / 2, width, height: LABEL_HEIGHT };
        expect(taken.filter((other) => overlap(rect, other))).toEqual([]);
        taken.push(rect);
      }
    }));

  test('draws every line downwards and through no box', () =>
    check((request, layout) => {
      const leaves = leavesOf(request, layout);
      for (const { from, to } of layout.wires.flatMap(stepsOf)) {
        const hull = { x: Math.min(from.x, to.x), y: from.y, width: Math.abs(to.x - from.x), height: to.y - from.y };
        expect(hull.height).toBeGreaterThan(0);
        expect(leaves.filter((rect) => overlap(hull, rect))).toEqual([]);
      }
    }));

  test('joins each source to each of its readers without a gap', () =>
    check(({ nets }, layout) => {
      nets.forEach(({ from, to }, net) => {
        const source = layout.boxes[from];
        const wires = layout.wires.filter((wire) => wire.net === net);
        const liesOn = ({ x, y }, wire) =>
          stepsOf(wire).some(
            (step) => step.to.x === x && (step.from.x === x ? step.from.y : step.to.y) <= y && y <= step.to.y,
          );
        const reached = new Set(wires.filter(({ points }) => points[1] === source.y + source.height));
        for (const wire of reached) for (const next of wires) if (liesOn(pointsOf(next)[0], wire)) reached.add(next);
        const ends = [...reached].filter(({ target }) => target !== undefined);
        expect(ends.map(({ target }) => target).sort()).toEqual(to.toSorted());
        for (const wire of ends) {
          expectInside({ ...pointsOf(wire).at(-1), width: 0, height: 0 }, { ...layout.boxes[wire.target], height: 0 });
        }
      });
    }));

  test('is laid out the same way every time', () =>
    check((request, layout) => void expect(layOut(structuredClone(request))).toEqual(layout)));
});

test('the main path of a residual network is one straight line', () => {
  const skips = [0, 3, 6].map((at) => [at, at + 3]);
  const { boxes } = layOut(flat(11, [...skips, [3, 10], [10, 6], ...chain(10)]));
  expect(new Set(boxes.slice(0, 10).map(middleOf)).size).toBe(1);
});

test('the main path stays straight through frames that also take a side input', () => {
  const leaf = (parent) => ({ parent, width: 100, height: 26, weight: 1 });
  const boxes = [leaf(ROOT), leaf(ROOT), leaf(ROOT), leaf(ROOT), leaf(2), leaf(2), leaf(3), leaf(3), leaf(ROOT)];
  const main = [8, 1, 4, 5, 6, 7];
  const nets = [{ from: 0, to: [4, 6] }, ...main.slice(1).map((to, at) => ({ from: main[at], to: [to] }))];
  const layout = layOut({ boxes, nets: nets.map((net) => ({ ...net, labelWidth: 0 })) });
  expect(new Set(main.map((box) => middleOf(layout.boxes[box]))).size).toBe(1);
});

test('the main path stays in line under boxes with several outputs', () => {
  const request = flat(30, chain(30));
  for (let from = 0; from < 28; from += 3) request.nets.push({ from, to: [from + 2], labelWidth: 200 });
  expect(new Set(layOut(request).boxes.map(middleOf)).size).toBe(1);
});

test('frames face the side that their shared input comes from, however they list their inputs', () => {
  const leaf = (parent, weight = 1) => ({ parent, width: 100, height: 26, weight });
  // Two frames, each with a side box and two main ones. The second lists its side box last, and also skips its first.
  const boxes = [leaf(ROOT), leaf(ROOT), leaf(ROOT, 0), leaf(ROOT), leaf(0, 0), leaf(0), leaf(0), leaf(1), leaf(1)];
  const nets = [
    [3, [2, 5]],
    [2, [4, 8]],
    [4, [6]],
    [5, [6]],
    [6, [7, 8]],
    [7, [8]],
  ];
  const layout = layOut({ boxes, nets: nets.map(([from, to]) => ({ from, to, labelWidth: 0 })) });
  const main = middleOf(layout.boxes[3]);
  const sides = layout.wires
    .filter(({ net }) => net === 1)
    .flatMap(pointsOf)
    .map(({ x }) => Math.sign(x - main));
  expect(new Set(sides.filter(Boolean)).size).toBe(1);
});

test('branches that are listed in a tangle do not cross', () => {
  const { boxes } = layOut(
    flat(8, [
      [0, 1],
      [0, 2],
      [0, 3],
      [1, 6],
      [2, 4],
      [3, 5],
      [4, 7],
      [5, 7],
      [6, 7],
    ]),
  );
  const leftToRight = (row) => row.toSorted((a, b) => boxes[a].x - boxes[b].x);
  expect(leftToRight([4, 5, 6])).toEqual(leftToRight([1, 2, 3]).map((box) => ({ 1: 6, 2: 4, 3: 5 })[box]));
});

test('a value with thousands of readers is one trunk with short branches', () => {
  const request = flat(3000, chain(3000));
  request.nets[0].to = Array.from({ length: 2999 }, (_, at) => at + 1);
  const { wires, width } = layOut(request);
  expect(wires.filter(({ broken }) => broken)).toEqual([]);
  expect(wires.flatMap(({ points }) => points).length).toBeLessThan(30 * 3000);
  expect(width).toBeLessThan(200);
});

test('thousands of nested skips are broken off, and both ends of each are marked', () => {
  const skips = Array.from({ length: 1990 }, (_, at) => [at, 3999 - at]);
  const { wires, width } = layOut(flat(4000, [...chain(4000), ...skips]));
  const loose = (end) =>
    wires
      .filter(({ broken }) => broken === end)
      .map(({ net }) => net)
      .sort();
  expect(loose('start').length).toBeGreaterThan(1500);
  expect(loose('end')).toEqual(loose('start'));
  expect(wires.filter(({ target }) => target !== undefined)).toHaveLength(3999 + skips.length);
  expect(width).toBeLessThan(5000);
});

test('a cycle is broken at one edge', () => {
  const { wires, boxes } = layOut(flat(3, [...chain(3), [2, 0]]));
  expect(boxes[0].y).toBeLessThan(boxes[1].y);
  expect(boxes[1].y).toBeLessThan(boxes[2].y);
  expect(wires.filter(({ broken }) => broken === 'start').map(({ target }) => target)).toEqual([0]);
});

test('a chain of 100,000 boxes needs no deep stack', () => {
  expect(layOut(flat(100_000, chain(100_000))).width).toBe(100);
});

test('an empty graph has no size', () => {
  expect(layOut({ boxes: [], nets: [] })).toMatchObject({ width: 0, height: 0, boxes: [] });
});
