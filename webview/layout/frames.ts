import { ROOT, type LayoutNet, type LayoutRequest } from './types';

/** In place of a box: the border of the frame. */
export const BORDER = -1;

/** The part of a net that lies directly in one frame, between that frame's own boxes and its border. */
export interface NetPart {
  from: number;
  to: Set<number>;
}

export interface Contents {
  boxes: number[];
  /** By net. */
  parts: Map<number, NetPart>;
}

/** What the root and each frame hold, with every net cut at the borders that it crosses. Outer frames come first. */
export function splitByFrame({ boxes, nets }: LayoutRequest): Map<number, Contents> {
  const frames = new Map<number, Contents>();
  const contentsOf = (frame: number): Contents => {
    const contents = frames.get(frame) ?? { boxes: [], parts: new Map<number, NetPart>() };
    frames.set(frame, contents);
    return contents;
  };
  const parentOf = (box: number): number => boxes[box]?.parent ?? ROOT;
  contentsOf(ROOT);
  boxes.forEach(({ parent }, box) => contentsOf(parent).boxes.push(box));

  const cut = ({ from, to }: LayoutNet, net: number): void => {
    const connect = (frame: number, source: number, reader: number): void => {
      const { parts } = contentsOf(frame);
      parts.set(net, { from: source, to: (parts.get(net)?.to ?? new Set<number>()).add(reader) });
    };
    const sourceIn = new Map<number, number>();
    for (let box = from; box !== ROOT; box = parentOf(box)) sourceIn.set(parentOf(box), box);
    for (let reader of to) {
      for (; !sourceIn.has(parentOf(reader)); reader = parentOf(reader)) connect(parentOf(reader), BORDER, reader);
      let source = from;
      for (; parentOf(source) !== parentOf(reader); source = parentOf(source))
        connect(parentOf(source), source, BORDER);
      connect(parentOf(reader), source, reader);
    }
  };
  nets.forEach(cut);
  return frames;
}
