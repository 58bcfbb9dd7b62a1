/** Text that is safe and fits on a terminal. */
import type { Tone } from '../protocol/report';

const CODES = { bold: 1, dim: 2, bad: 31, good: 32, warning: 33 } satisfies Record<Tone | 'bold' | 'dim', number>;
export type Style = keyof typeof CODES;

/** Names come from the model, and an escape sequence or a change of direction in one must not reach the terminal. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export class Terminal {
  /** Unlimited for a pipe or a file, whose reader may want whole lines. */
  readonly width: number;
  private readonly coloured: boolean;

  constructor(stream: NodeJS.WriteStream) {
    this.width = stream.isTTY ? Math.max(stream.columns || 80, 40) : Infinity;
    this.coloured = Boolean(stream.isTTY) && stream.hasColors();
  }

  styled(text: string, style: Style | undefined): string {
    return this.coloured && style && text ? `\x1b[${CODES[style]}m${text}\x1b[0m` : text;
  }

  /** Breaks text into lines of at most `width`, at spaces where it can. */
  wrap(text: string, width = this.width): string[] {
    const lines: string[] = [];
    let rest = printable(text);
    while (rest.length > width) {
      const space = rest.lastIndexOf(' ', width);
      lines.push(rest.slice(0, space > 0 ? space : width));
      rest = rest.slice(space > 0 ? space + 1 : width);
    }
    return [...lines, rest];
  }
}
