import type { Colour } from '../model/colours';

type Rgb = readonly number[];
type Hue = Colour | 'heat' | 'error' | 'warning' | 'focus' | 'match';

/** The shades of one hue that a box is made of. */
export interface Shades {
  solid: string;
  text: string;
  border: string;
  strongBorder: string;
  fill: string;
  strongFill: string;
}

/** The colours that graph.css takes from the VS Code theme, made opaque so that they can be mixed and exported. */
export class Theme {
  readonly background: string;
  readonly text: string;
  readonly muted: string;
  readonly wire: string;
  readonly border: string;
  readonly surface: string;
  /** The empty part of a meter. */
  readonly track: string;
  private readonly frame: string;
  private readonly paper: Rgb;
  private readonly ink: Rgb;
  private readonly known = new Map<string, Shades>();

  constructor(
    /** Gives #rrggbb or rgba(…) for a name such as "int8". */
    private readonly colourOf: (name: string) => string,
    readonly fontFamily: string,
    /** In high contrast, lines are at full strength and nothing is tinted. */
    private readonly isStark: boolean,
  ) {
    this.paper = parse(colourOf('background'), [255, 255, 255]);
    this.ink = parse(colourOf('foreground'), this.paper);
    const grey = (share: number, stark: number): string => hex(mix(this.paper, this.ink, isStark ? stark : share));
    this.background = hex(this.paper);
    this.text = hex(this.ink);
    this.muted = grey(0.8, 1);
    this.wire = grey(0.48, 0.9);
    this.border = grey(0.26, 0.8);
    this.surface = grey(0.07, 0);
    this.track = grey(0.17, 0.3);
    this.frame = grey(0.025, 0);
  }

  /** What lies behind things that are in so many frames. */
  ground(depth: number): string {
    return depth % 2 ? this.frame : this.background;
  }

  /** `strength` fades the hue towards the background. */
  shades(hue: Hue, strength = 1): Shades {
    const key = strength === 1 ? hue : `${hue} ${strength}`;
    let shades = this.known.get(key);
    if (shades) return shades;
    const pure = parse(this.colourOf(hue), this.paper);
    const tint = (share: number, stark: number): string =>
      hex(mix(this.paper, pure, (this.isStark ? stark : share) * strength));
    shades = {
      solid: tint(1, 1),
      text: hex(mix(pure, this.ink, 0.4)),
      border: tint(0.5, 1),
      strongBorder: tint(0.85, 1),
      fill: tint(0.09, 0),
      strongFill: tint(0.22, 0),
    };
    this.known.set(key, shades);
    return shades;
  }

  /** From grey to strong in a few steps, with text that stays readable on all of them. */
  heat(level: number): Shades {
    const step = Math.round(Math.min(1, Math.max(0, level)) * 16) / 16;
    if (step === 0) return this.shades('other');
    const fill = this.shades('heat', 0.04 + 0.5 * step).solid;
    const { solid } = this.shades('heat', 0.3 + 0.7 * step);
    return { solid, text: this.text, border: solid, strongBorder: solid, fill, strongFill: fill };
  }
}

export function readTheme(element: Element): Theme {
  const style = getComputedStyle(element);
  const context = document.createElement('canvas').getContext('2d');
  const colourOf = (name: string): string => {
    if (!context) return '';
    // A canvas gives any colour back in one of two spellings, and ignores what is not a colour.
    context.fillStyle = 'gray';
    context.fillStyle = style.getPropertyValue(`--graph-${name}`);
    return context.fillStyle;
  };
  return new Theme(colourOf, style.fontFamily, document.body.className.includes('vscode-high-contrast'));
}

function parse(colour: string, behind: Rgb): Rgb {
  if (colour[0] === '#') return [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));
  const [red = 0, green = 0, blue = 0, alpha = 1] = colour.match(/[\d.]+/g)?.map(Number) ?? [];
  return mix(behind, [red, green, blue], alpha);
}

function mix(from: Rgb, to: Rgb, share: number): Rgb {
  return from.map((value, channel) => value + ((to[channel] ?? 0) - value) * share);
}

function hex(colour: Rgb): string {
  return `#${colour.map((value) => Math.round(value).toString(16).padStart(2, '0')).join('')}`;
}
