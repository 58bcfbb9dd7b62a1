/** A decoder learns from running text, so short lines are joined and cut into windows. */
import { spreadIndices } from '../dataset';
import type { TextTokenizer } from './tokenizer';

/** More than any language needs on average. */
const CHARACTERS_PER_TOKEN = 12;
/** A last window shorter than this share of the others is dropped. */
const SHORTEST_SHARE = 1 / 4;

/** At most `most` windows from across the text, and whether that is all of it. Only what is needed is tokenized. */
export function cutWindows(
  text: string,
  tokenizer: TextTokenizer,
  length: number,
  most: number,
): { windows: number[][]; whole: boolean } {
  const room = Math.max(1, length - tokenizer.opening.length);
  const open = (ids: number[]): number[] => [...tokenizer.opening, ...ids].slice(-length);
  const span = room * CHARACTERS_PER_TOKEN;
  if (text.length > span * most) {
    const windows = spreadIndices(Math.floor(text.length / span), most).map((step) => {
      const stretch = text.slice(step * span, (step + 1) * span);
      const wordStart = stretch.slice(0, CHARACTERS_PER_TOKEN * 2).search(/\s/) + 1;
      return open(tokenizer.encode(stretch.slice(wordStart)).slice(0, room));
    });
    return { windows, whole: false };
  }
  const ids = tokenizer.encode(text);
  const count = Math.max(1, Math.floor(ids.length / room + 1 - SHORTEST_SHARE));
  const windows = spreadIndices(count, most).map((step) => open(ids.slice(step * room, (step + 1) * room)));
  return { windows, whole: count <= most };
}
