/** A detector's boxes. Each row starts with x, y, width and height, where x and y are the centre; or with two corners. */
import { attribute } from '../../ir/attribute';
import { fixedSize } from '../../data/model-inputs';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { formatType, tensorType } from '../../ir/value-type';
import { END } from '../opset/node-writer';
import { requireImage } from './codec-steps';
import { inOrder } from './image-parts';
import { extension, type Step, type StepWriter } from './step';

/** Columns of a detection: its box, its score and its class. Key points or other values may follow. */
const [BOX, DETECTION] = [4, 6];
const USUAL = { overlap: 0.5, score: 0.25, perClass: 100, thickness: 4, colours: 10 };
const DRAWING_MODES: Record<string, string> = { corners: 'XYXY', 'top-left': 'XYWH' };

export const BOX_STEPS: Record<string, Step> = {
  objectness: {
    usage: 'objectness',
    write(x, bench) {
      const { writer } = bench;
      bench.numbers([0]);
      const rows = rowsOf(x, BOX + 2, bench);
      const scores = writer.op('Mul', [writer.slice(rows, 1, BOX + 1, END), writer.slice(rows, 1, BOX, BOX + 1)]);
      return [writer.slice(rows, 1, 0, BOX), bench.label(scores, 'scores')];
    },
  },
  nms: {
    usage: 'nms, or nms:OVERLAP,SCORE, then perhaps the most boxes of a class and in all, and corners',
    write(x, bench) {
      const { writer } = bench;
      const [overlap = USUAL.overlap, least = USUAL.score, ...counts] = bench.numbers([0, 2, 3, 4], ['corners']);
      const [perClass = USUAL.perClass, inAll] = counts;
      if (overlap < 0 || overlap > 1) bench.refuse('the overlap must be from 0 to 1');
      if (!counts.every((count) => Number.isSafeInteger(count) && count > 0)) bench.misspelt();
      const [, given, more] = bench.take(1, 2, 3);
      const rows = rowsOf(x, given ? BOX : BOX + 1, bench);
      const boxes = writer.slice(rows, 1, 0, BOX);
      const scores = writer.transpose(given ? rowsOf(given, 1, bench) : writer.slice(rows, 1, BOX, END), [1, 0]);

      const batches = [boxes, scores].map((value) => writer.overAxes('Unsqueeze', value, [0]));
      const limits = [overlap, least].map((limit) => writer.constant(Tensor.vector('float', [limit])));
      const found = writer.op('NonMaxSuppression', [...batches, writer.int64s([perClass]), ...limits], {
        center_point_box: Number(!bench.words.includes('corners')),
      });
      const scoresOf = (picks: Value): Value => writer.op('GatherND', [scores, writer.slice(picks, 1, 1, 3)]);
      const picks = inAll ? writer.op('Gather', [found, placesOfBest(scoresOf(found), inAll, bench)]) : found;
      const places = writer.op('Gather', [picks, writer.scalar('int64', 2)], { axis: 1 });
      const columns = [
        writer.op('Gather', [boxes, places]),
        writer.overAxes('Unsqueeze', scoresOf(picks), [1]),
        writer.cast(writer.slice(picks, 1, 1, 2), 'int64', 'float'),
        ...(more ? [writer.op('Gather', [rowsOf(more, 1, bench), places])] : []),
      ];
      return writer.op('Concat', columns, { axis: 1 });
    },
  },
  'scale-boxes': {
    usage: 'scale-boxes, then perhaps the number of key points, and corners',
    write(x, bench) {
      const { writer, kept } = bench;
      const [points = 0] = bench.integers([0, 1], 0, ['corners']);
      const [, ...given] = bench.take(1, 4);
      const { images, axes } =
        (given.length > 0 ? { images: given, axes: bench.axes } : kept.letterbox) ??
        bench.refuse('no letterbox step has scaled an image');
      const rows = rowsOf(x, DETECTION, bench);
      const width = fixedSize(bench.shape?.[1]) ?? bench.refuse('the length of its rows is not known');
      const perPoint = points && (width - DETECTION) / points;
      if (points && (perPoint < 2 || !Number.isInteger(perPoint)))
        bench.refuse(`the ${width - DETECTION} values after the class are not ${points} key points`);

      // Each column is moved by the padding along x, along y or by nothing, and scaled or not.
      const [X, Y, NONE] = [0, 1, 2];
      const ofPoints = Array.from({ length: width - DETECTION }, (_, at) =>
        points ? Math.min(at % perPoint, NONE) : NONE,
      );
      const rest = [NONE, NONE, ...ofPoints];
      const moved = [X, Y, ...(bench.words.includes('corners') ? [X, Y] : [NONE, NONE]), ...rest];
      const [original, scaled, padded] = images.map((image) => writer.sizes(image, [axes.w, axes.h]));
      const margins = writer.op('Div', [writer.op('Sub', [padded, scaled]), writer.int64s([2])]);
      const floats = (sizes: Value | undefined): Value => writer.cast(sizes!, 'int64', 'float');
      const ratio = writer.slice(writer.op('Div', [floats(original), floats(scaled)]), 0, Y, Y + 1);
      const byColumn = (pair: Value[], neutral: number, kinds: number[]): Value => {
        const all = writer.op('Concat', [...pair, writer.constant(Tensor.vector('float', [neutral]))], { axis: 0 });
        return writer.op('Gather', [all, writer.int64s(kinds)]);
      };
      const shifted = writer.op('Sub', [rows, byColumn([floats(margins)], 0, moved)]);
      return writer.op('Mul', [shifted, byColumn([ratio, ratio], 1, [X, Y, X, Y, ...rest])]);
    },
  },
  'draw-boxes': {
    usage: 'draw-boxes or draw-boxes:THICKNESS,COLOURS, then any of corners, top-left, by-score and bgr',
    layout: () => ['hwc', 'hwc'],
    write(x, bench) {
      const { words } = bench;
      const rest = [...Object.keys(DRAWING_MODES), 'by-score', 'rgb', 'bgr'];
      const [thickness = USUAL.thickness, colours = USUAL.colours] = bench.integers([0, 1, 2], 1, rest);
      const [, boxes] = bench.take(2);
      const inputs = [inOrder(requireImage(x, bench), 'bgr', bench), rowsOf(boxes!, DETECTION, bench)];
      const drawn = extension(bench, 'DrawBoundingBoxes', inputs, [bench], {
        thickness: attribute.int(thickness),
        num_classes: attribute.int(colours),
        colour_by_classes: attribute.int(Number(!words.includes('by-score'))),
        mode: attribute.string(words.map((word) => DRAWING_MODES[word]).find(Boolean) ?? 'CENTER_XYWH'),
      });
      return inOrder(drawn, 'bgr', bench);
    },
  },
};

function rowsOf(x: Value, leastWidth: number, bench: StepWriter): Value {
  const { element, shape } = bench.formOf(x);
  if (shape && (shape.length !== 2 || (fixedSize(shape[1]) ?? leastWidth) < leastWidth))
    bench.refuse(
      `it is given ${formatType(tensorType(element, shape))}, and takes a row of ${leastWidth} or more values for each box; squeeze and layout can make that`,
    );
  return bench.writer.cast(x, element, 'float');
}

/** Where the highest scores stand, in their former order. */
function placesOfBest(scores: Value, most: number, { writer, builder }: StepWriter): Value {
  const count = writer.op('Min', [writer.op('Shape', [scores]), writer.int64s([most])]);
  const [places, ordered] = [builder.value('best'), builder.value('ordered')];
  builder.node('TopK', [scores, count], [builder.value('highest'), places]);
  builder.node('TopK', [places, count], [ordered, builder.value('order')], { largest: attribute.int(0) });
  return ordered;
}
