/** Places the parts of a flow, and the values that go in and come out, with the graph's own layout. */
import { groupBy } from '../../src/protocol/collections';
import type { Flow, FlowLink } from '../../src/protocol/folder-page';
import { layOut } from '../layout/layout';
import { ROOT, type LayoutNet, type Rect } from '../layout/types';

const PART = { width: 232, height: 70, weight: 2 };
const LINE_HEIGHT = 18;
const FEEDBACK_HEIGHT = 20;
/** Of the small type that values and labels are set in. Longer text is cut. */
const LETTER_WIDTH = 6.7;
const WIDEST_VALUE = 200;
const MOST_VALUES = 6;

type Line = Pick<FlowLink, 'label' | 'type'>;

export interface PlacedFlow {
  width: number;
  height: number;
  parts: (Rect & { name: string; feedback?: FlowLink })[];
  /** What the caller gives to one part, or gets from it. */
  values: (Rect & { lines: Line[] })[];
  /** SVG path data. */
  wires: { path: string; hasArrow: boolean }[];
  labels: { x: number; y: number; text: string; type: string }[];
}

export function placeFlow({ parts, links }: Flow): PlacedFlow {
  const inputs = ends(links.filter(({ from }) => !from));
  const outputs = ends(links.filter(({ to }) => !to));
  const passed = [
    ...groupBy(
      links.filter(({ from, to }) => from && to && from !== to),
      ({ from, to }) => `${from}\0${to}`,
    ).values(),
  ];
  const feedback = parts.map((name) => links.find(({ from, to }) => from === name && to === name));
  const values = [...inputs, ...outputs];
  const textOf = (own: readonly FlowLink[]): string => own.map(({ label }) => label).join(', ');

  const boxOfPart = (name = ''): number => inputs.length + parts.indexOf(name);
  const boxOfValue = (index: number): number => index + (index < inputs.length ? 0 : parts.length);
  const valueBox = ({ lines }: End): typeof PART => {
    const letters = Math.max(...lines.map(({ label }) => label.length));
    const width = Math.min(WIDEST_VALUE, 2 * Math.ceil(12 + (letters * LETTER_WIDTH) / 2));
    return { width, height: 6 + lines.length * LINE_HEIGHT, weight: 0.5 };
  };
  const partBoxes = feedback.map((link) => ({ ...PART, height: PART.height + (link ? FEEDBACK_HEIGHT : 0) }));
  const nets: LayoutNet[] = [
    ...passed.map((own) => ({
      from: boxOfPart(own[0].from),
      to: [boxOfPart(own[0].to)],
      labelWidth: Math.min(WIDEST_VALUE, textOf(own).length * LETTER_WIDTH),
    })),
    ...inputs.map((end, index) => ({ from: index, to: [boxOfPart(end.part)], labelWidth: 0 })),
    ...outputs.map((end, index) => ({
      from: boxOfPart(end.part),
      to: [boxOfValue(inputs.length + index)],
      labelWidth: 0,
    })),
  ];
  const boxes = [...inputs.map(valueBox), ...partBoxes, ...outputs.map(valueBox)];
  const layout = layOut({ boxes: boxes.map((box) => ({ ...box, parent: ROOT })), nets });
  return {
    width: layout.width,
    height: layout.height,
    parts: parts.map((name, index) => ({ ...layout.boxes[boxOfPart(name)]!, name, feedback: feedback[index] })),
    values: values.map(({ lines }, index) => ({ ...layout.boxes[boxOfValue(index)]!, lines })),
    wires: layout.wires.map(({ points, target }) => ({ path: pathThrough(points), hasArrow: target !== undefined })),
    labels: layout.labels.flatMap(({ net, x, y }) => {
      const own = passed[net];
      return own ? { x, y, text: textOf(own), type: own.map(({ type }) => type).join('\n') } : [];
    }),
  };
}

interface End {
  part: string;
  lines: Line[];
}

/** Inputs of two parts may share a name and still be different values, so each part has its own. */
function ends(links: readonly FlowLink[]): End[] {
  return [...groupBy(links, ({ from, to }) => from ?? to ?? '')].map(([part, own]) => {
    if (own.length <= MOST_VALUES) return { part, lines: own };
    const rest = own.slice(MOST_VALUES - 1).map(({ label }) => label);
    return { part, lines: [...own.slice(0, MOST_VALUES - 1), { label: `${rest.length} more`, type: rest.join('\n') }] };
  });
}

function pathThrough([startX = 0, startY = 0, ...points]: readonly number[]): string {
  let [path, lastX, lastY] = [`M${startX} ${startY}`, startX, startY];
  for (let at = 0; at < points.length; at += 2) {
    const [x, y] = [points[at]!, points[at + 1]!];
    path += `C${lastX} ${(lastY + y) / 2} ${x} ${(lastY + y) / 2} ${x} ${y}`;
    [lastX, lastY] = [x, y];
  }
  return path;
}
