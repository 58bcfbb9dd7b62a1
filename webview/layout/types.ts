/** The input and output of the layout, as plain data that can cross to a worker. */

export interface Rect {
  x: number;
  y: number;
  width: number;
  height: number;
}

/** The parent of a box that no frame holds. */
export const ROOT = -1;

export interface LayoutBox {
  /** The frame that holds it, which must come earlier in the list, or ROOT. */
  parent: number;
  /** For a frame, the size of its title: the frame grows round what it holds. */
  width: number;
  height: number;
  /** The path with the most weight is drawn straight. Boxes that weigh less than 1 keep close to their readers. */
  weight: number;
}

/** One value on its way from a box to all that read it. Neither end is a frame. */
export interface LayoutNet {
  from: number;
  to: number[];
  /** Room to keep under the source. */
  labelWidth: number;
}

export interface LayoutRequest {
  boxes: LayoutBox[];
  nets: LayoutNet[];
}

/** A piece of a net. */
export interface Wire {
  net: number;
  /** x, y pairs going down. A step to another x is an S-curve. */
  points: number[];
  /** The box that it ends at, unless it leads on to other wires. */
  target?: number;
  /** The end at which it breaks off, for a net that is too long to draw or that runs backwards. */
  broken?: 'start' | 'end';
}

export interface NetLabel {
  net: number;
  /** The middle of the label. */
  x: number;
  y: number;
}

export interface Layout {
  width: number;
  height: number;
  boxes: Rect[];
  wires: Wire[];
  /** A box with a great many outputs has no room to label them. */
  labels: NetLabel[];
}

export const LABEL_HEIGHT = 16;
