/** Built-in sentences as phonemes, for a Piper voice. */
import path from 'node:path';
import { voiceConfig } from '../model-config';
import { named, planFeeds, repeated, type SideInput } from '../side-inputs';
import { readTextFile } from '../text-file';
import { forBothParts, type BuiltInKind } from './parts';

/** Piper's marks for the start, the gap after each phoneme, and the end. */
const MARKS = { start: '^', gap: '_', end: '$' };

export const openPhonemes: BuiltInKind = async (source) => {
  const { phoneme_id_map: idsOf, inference } = voiceConfig(source.settings);
  const main = source.inputs.find(({ shape, element }) => shape?.length === 2 && element.startsWith('int'));
  if (!idsOf || !main) return undefined;
  const { noise_scale = 0.667, length_scale = 1, noise_w = 0.8 } = inference ?? {};
  const rules: SideInput<number[]>[] = [
    { what: 'length', matches: named(/lengths?$/i), fill: (input, ids) => repeated(input, [1], [ids.length]) },
    {
      what: 'scales',
      matches: named(/^scales$/i),
      fill: (input) => repeated(input, [3], [noise_scale, length_scale, noise_w]),
    },
    { what: 'speaker', matches: named(/^sid$/i), fill: (input) => repeated(input, [1], [0]) },
  ];
  const feedsFor = planFeeds(source, main, rules);
  return forBothParts((part) => {
    const lines = readTextFile(path.join(source.location, part, 'phonemes.txt'))
      .trimEnd()
      .split(/\r?\n/);
    return {
      count: lines.length,
      noun: 'sentence',
      *read(indices) {
        for (const index of indices) {
          const known = [MARKS.start, ...Array.from(lines[index]!)].filter((phoneme) => idsOf[phoneme]);
          const ids = [...known.flatMap((phoneme) => [phoneme, MARKS.gap]), MARKS.end].flatMap(
            (mark) => idsOf[mark] ?? [],
          );
          yield { index, feeds: feedsFor(repeated(main, [1, ids.length], ids), ids) };
        }
      },
    };
  });
};
