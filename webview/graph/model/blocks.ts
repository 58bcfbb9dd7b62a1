/** The blocks and stages of a network whose names say nothing about them, from the way its data flows. */
import { areAlike, isLayer } from './costs';
import type { Box } from './graph-data';

/** Boxes in the order of execution. */
export type Block = Box[];

/** A value that lives for more layers than this is a mask or a skip between stages, not the residual of a block. */
const MOST_SPAN = 12;
/** The most blocks that make one repeat, as attention and the layers after it do. */
const MOST_PERIOD = 4;
const FEWEST_STAGE_LAYERS = 3;

/** A block ends where all that follows reads its last layer alone, and a stage where the resolution changes. */
export function stagesOf(boxes: readonly Box[]): Block[][] {
  const stages: Block[][] = [];
  let layers = Infinity;
  for (const block of blocksOf(boxes)) {
    if (stages.length === 0 || (layers >= FEWEST_STAGE_LAYERS && block.some(({ face }) => face.resamples))) {
      stages.push([]);
      layers = 0;
    }
    stages.at(-1)?.push(block);
    layers += block.filter(isLayer).length;
  }
  return stages.map(joinPeriods);
}

/** A normalization beside a residual belongs to the layers after it. */
function startsLayer(box: Box): boolean {
  return isLayer(box) || (box.face.role === 'normalization' && box.inputs.some(({ from }) => from.outputs.length > 1));
}

/** Every other box goes with the latest layer that it reads. Those that read none are left out. */
function numberLayers(boxes: readonly Box[]): Map<Box, number> {
  const numbers = new Map<Box, number>();
  let count = 0;
  for (const box of boxes) {
    const latest = box.inputs.reduce((most, { from }) => Math.max(most, numbers.get(from) ?? -1), -1);
    const number = startsLayer(box) ? count++ : latest;
    if (number >= 0) numbers.set(box, number);
  }
  return numbers;
}

function blocksOf(boxes: readonly Box[]): Block[] {
  const numbers = numberLayers(boxes);
  const [first] = numbers.keys();
  /** For each layer, counted from the one before the first: the last layer that reads it. */
  const reaches: number[] = [];
  for (const box of [...(first?.inputs.map(({ from }) => from) ?? []), ...numbers.keys()]) {
    const own = numbers.get(box) ?? -1;
    const last = box.outputs.reduce((most, { to }) => Math.max(most, numbers.get(to) ?? own), own);
    reaches[own + 1] = Math.max(reaches[own + 1] ?? own, last - own > MOST_SPAN ? own : last);
  }
  const blocks: Block[] = [];
  const blockOfLayer: (Block | undefined)[] = [];
  for (let layer = 0, reach = -1; layer < reaches.length - 1; layer++) {
    if (reach < layer) blocks.push([]);
    blockOfLayer.push(blocks.at(-1));
    reach = Math.max(reach, reaches[layer] ?? -1);
  }
  for (const [box, layer] of numbers) blockOfLayer[layer]?.push(box);
  return blocks;
}

/** Where a run of several blocks comes again and again, each run becomes one block. */
function joinPeriods(blocks: readonly Block[]): Block[] {
  const joined: Block[] = [];
  for (let start = 0; start < blocks.length;) {
    let [period, length] = [1, 1];
    for (let size = 1; size <= MOST_PERIOD; size++) {
      let end = start + size;
      while (end < blocks.length && areAlike(blocks[end - size] ?? [], blocks[end] ?? [])) end++;
      const repeats = Math.floor((end - start) / size);
      if (repeats > 1 && repeats * size > length) [period, length] = [size, repeats * size];
    }
    for (const end = start + length; start < end; start += period)
      joined.push(
        blocks
          .slice(start, start + period)
          .flat()
          .sort((a, b) => a.index - b.index),
      );
  }
  return joined;
}
