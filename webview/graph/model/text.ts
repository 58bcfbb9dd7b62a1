export interface Font {
  size: number;
  bold?: boolean;
}

export const TITLE: Font = { size: 12, bold: true };
export const COUNT: Font = { size: 15, bold: true };
export const SMALL: Font = { size: 11 };
export const TINY: Font = { size: 10 };
export const BADGE: Font = { size: 10, bold: true };

const MOST_LETTERS = 18;

/** Measures text from the widths of its characters, which is far quicker than asking for each of 100,000 names. */
export class Ruler {
  private readonly widths = new Map<Font, Map<string, number>>();

  constructor(private readonly measure: (character: string, font: Font) => number) {}

  width(text: string, font: Font): number {
    let widths = this.widths.get(font);
    if (!widths) this.widths.set(font, (widths = new Map<string, number>()));
    let sum = 0;
    for (const character of text) {
      let width = widths.get(character);
      if (width === undefined) widths.set(character, (width = this.measure(character, font)));
      sum += width;
    }
    return Math.ceil(sum);
  }

  /** Shortens the names of symbolic sizes before it gives up any axis. */
  fitShape(shape: string, font: Font, most: number): string {
    const brief = shape.replace(/_(size|length|len)\b/g, '').replaceAll('sequence', 'seq');
    let text = shortenSizes(brief, MOST_LETTERS);
    for (let letters = MOST_LETTERS; letters > 3 && this.width(text, font) > most; letters--)
      text = shortenSizes(brief, letters);
    return this.fit(text, font, most);
  }

  /** Cuts out the middle, since both ends of a name tell something. */
  fit(text: string, font: Font, most: number): string {
    const width = this.width(text, font);
    if (width <= most) return text;
    const characters = [...text];
    for (let keep = Math.floor((characters.length * most) / width); keep > 1; keep--) {
      const head = keep >> 1;
      const cut = `${characters.slice(0, head).join('')}…${characters.slice(head - keep).join('')}`;
      if (this.width(cut, font) <= most) return cut;
    }
    return '…';
  }
}

function shortenSizes(shape: string, letters: number): string {
  return shape.replace(/[^×⟨⟩]+/g, (size) => shortenSize(size, letters));
}

/** A generated name, such as p2o.DynamicDimension.0, tells nothing but its closing number. */
export function shortenSize(size: string, letters: number): string {
  const [, stem = '', number] = /^([A-Za-z][\w.:/]{9,}?)(\d{1,4})$/.exec(size) ?? [];
  if (number) return `${stem.slice(0, 3)}…${number}`;
  return size.length > letters + 1 && /\D/.test(size) ? `${size.slice(0, letters)}…` : size;
}
