/** Built-in pictures: each file whole, and in seeded crops. */
import path from 'node:path';
import { allIndices } from '../dataset';
import type { Size, View } from '../images/codec';
import { openImages } from '../images/image-dataset';
import { findImageInput } from '../images/image-input';
import { processorConfig } from '../images/processor-config';
import { Random } from '../random';
import type { Source } from '../source';
import { forBothParts, withFilesOf, type BuiltInKind, type Part } from './parts';

const VIEWS_OF_A_FILE: Record<Part, number> = { tuning: 2, verifying: 4 };
/** The share of each side that a crop keeps. */
const KEPT = { least: 0.5, most: 0.9 };
/** So that a line of text keeps its height. */
const SHORTEST_SIDE = 64;

export const openPictures: BuiltInKind = async (source) => {
  if (!takesPictures(source)) return undefined;
  return forBothParts(async (part) => {
    const random = new Random(1);
    const viewsOf = (file: string, size: Size): View[] =>
      allIndices(VIEWS_OF_A_FILE[part]).map((at) => ({
        region: at === 0 ? { left: 0, top: 0, ...size } : cropOf(size, random),
        mirrored: at % 2 === 1 && !path.basename(file).includes('text'),
      }));
    return { ...(await openImages(withFilesOf(source, part, 'pictures'), viewsOf)), noun: 'picture' };
  });
};

function takesPictures(source: Source): boolean {
  const { imageSize, layout, preset, mean, std, channelOrder, resize } = source.settings;
  if ([imageSize, layout, preset, mean, std, channelOrder, resize].some((option) => option !== undefined)) return true;
  if (!processorConfig(source.settings)) return false;
  // Other parts of the same export take hidden states or latents, which could pass for grey or RGBA images.
  const { input, channels } = findImageInput(source);
  return channels === 3 || (channels === 1 && input.shape?.length !== 3);
}

function cropOf(size: Size, random: Random): View['region'] {
  const share = KEPT.least + random.uniform() * (KEPT.most - KEPT.least);
  const shorten = (side: number): number => Math.min(side, Math.max(SHORTEST_SIDE, Math.round(side * share)));
  const [width, height] = [shorten(size.width), shorten(size.height)];
  return { left: random.integer(size.width - width + 1), top: random.integer(size.height - height + 1), width, height };
}
