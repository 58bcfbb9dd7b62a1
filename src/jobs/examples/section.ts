/** The samples that changed most, as a section of a report. */
import type { Dataset, Sample } from '../../data/dataset';
import type { DataSettings } from '../../data/settings';
import type { Model } from '../../ir/model';
import type { ChangedSamples } from '../../measure/changed-samples';
import type { Contrast, Reading } from '../../measure/tasks/contrast';
import { JobError } from '../../protocol/errors';
import type { Example, Picture, Shown, ShownBox } from '../../protocol/examples';
import { formatNumber, formatPercent } from '../../protocol/format';
import type { TableSection } from '../../protocol/report';
import { markDifferences } from '../../report/text-diff';
import { Legend } from './legend';
import { maskOf, pictureOf, soundOf } from './media';

/** More labels would cover each other, and the picture. */
const BOXES = { most: 20, labelled: 6 };
/** Places up to this are shares of the picture's sides, and larger ones pixels. */
const LARGEST_SHARE = 2;
const NOTES: Partial<Record<Reading['kind'], string>> = {
  boxes:
    'A box is orange where the other model has none like it. One that is near the lowest score may show on one side only.',
  mask: 'Orange is what only that model marks.',
  'next-tokens': 'These are the likeliest next tokens, where the two models differ most.',
};

/** `settings` name the original's file. Empty where the samples give nothing to look at. */
export async function examplesSection(
  { kept }: ChangedSamples,
  { model, settings, dataset }: { model: Model; settings: DataSettings; dataset: Dataset | undefined },
): Promise<TableSection[]> {
  const [first] = kept;
  if (!first || !dataset || dataset.generated) return [];
  const examples: Example[] = [];
  try {
    const legend = await Legend.open(model, settings, dataset, first.sample);
    for (const { sample, contrast } of kept) examples.push(await exampleOf(sample, contrast, legend));
  } catch (error) {
    // The report stands without them, as where pictures cannot be encoded on this platform.
    if (error instanceof JobError) return [];
    throw error;
  }
  if (!examples.some(({ input, sides }) => sides ?? input?.text ?? input?.picture)) return [];
  const kind = first.contrast.sides?.[0].kind;
  return [
    {
      kind: 'table',
      title: 'The samples that changed most',
      note: kind && NOTES[kind],
      columns: [{ label: 'Change' }, { label: 'Original' }, { label: 'Result' }],
      rows: examples.map(({ summary = '', sides }) => ({ cells: [summary, ...(sides?.map(inWords) ?? ['', ''])] })),
      terminalRows: 0,
      examples,
    },
  ];
}

async function exampleOf(sample: Sample, { summary, sides, position }: Contrast, legend: Legend): Promise<Example> {
  const input = await legend.inputOf(sample, position, sides?.[0].kind === 'next-tokens');
  const example = { summary: `Sample ${sample.index + 1}: ${summary}.`, input };
  if (!sides) return example;
  const show = (at: 0 | 1): Promise<Shown> => shownOf(sides, at, { sample, legend, picture: input.picture });
  return { ...example, sides: [await show(0), await show(1)] };
}

async function shownOf(
  sides: [Reading, Reading],
  at: 0 | 1,
  { sample, legend, picture }: { sample: Sample; legend: Legend; picture: Picture | undefined },
): Promise<Shown> {
  const [own, other, [original]] = [sides[at], sides[1 - at]!, sides];
  switch (own.kind) {
    case 'classes':
      return { scores: own.top.map(({ id, share }) => ({ label: legend.classOf(id), share })) };
    case 'next-tokens':
      return { scores: own.top.map(({ id, share }) => ({ label: `“${legend.tokenOf(id)}”`, share })) };
    case 'positions':
      return { scores: own.top.map(({ id, share }) => ({ label: legend.tokenAt(sample, id), share })) };
    case 'number':
      return { text: [{ text: formatNumber(own.value) }] };
    case 'symbols': {
      const [before = '', after = ''] = sides.map((side) => (side.kind === 'symbols' ? legend.spell(side.ids) : ''));
      return { text: markDifferences(before, after)[at] };
    }
    case 'boxes':
      return { boxes: boxesOf(own.boxes, legend, picture) };
    case 'mask':
      return { mask: maskOf(own, other.kind === 'mask' ? other : own) };
    case 'sound': {
      const longest = Math.max(own.values.length, other.kind === 'sound' ? other.values.length : 0);
      return { sound: soundOf(own.values, legend.sampleRate, longest) };
    }
    case 'picture':
      return { picture: await pictureOf(own.tensor, original.kind === 'picture' ? original.tensor : undefined) };
  }
}

/** Those without a match are the last to be left out. */
function boxesOf(boxes: Extract<Reading, { kind: 'boxes' }>['boxes'], legend: Legend, picture?: Picture): ShownBox[] {
  const largest = Math.max(...boxes.flatMap(({ place }) => place));
  const { width, height } =
    largest <= LARGEST_SHARE ? { width: 1, height: 1 } : (picture ?? { width: largest, height: largest });
  return boxes
    .toSorted((a, b) => Number(a.isMatched) - Number(b.isMatched))
    .slice(0, BOXES.most)
    .map(({ place: [left = 0, top = 0, right = 0, bottom = 0], label, score, isMatched }, at) => ({
      corners: [left / width, top / height, right / width, bottom / height],
      label: at < BOXES.labelled ? `${legend.classOf(label)} ${Math.round(100 * score)}%` : undefined,
      marked: !isMatched,
    }));
}

/** For the terminal. */
function inWords({ text = [], scores = [], boxes = [] }: Shown): string {
  const items = [
    ...scores.map(({ label, share }) => `${label} ${formatPercent(share)}`),
    ...boxes.flatMap(({ label }) => label ?? []),
  ];
  return items.join(', ') || text.map((span) => span.text).join('');
}
