/** How the figures of a pipeline that writes text read in a report. */
import type { Estimate } from '../measure/intervals';
import type { Verification } from '../measure/verify';
import { formatNumber, formatPercent, plural } from '../protocol/format';
import type { Figure, Section } from '../protocol/report';
import { VERDICTS } from './outcome';
import { markDifferences } from './text-diff';

const LONGEST_EXAMPLE = 160;

function between({ interval }: Estimate): string {
  return interval ? `; ${interval.map(formatPercent).join(' to ')}` : '';
}

export function generationFigures({ generation, verdict, speed, data }: Verification): Figure[] {
  if (!generation) return [];
  const { kind, agreement, divergence, wordErrors, tokens, tokensPerSecond } = generation;
  const byDivergence = divergence && kind === 'transcript' && data?.source === 'built-in';
  const tone = byDivergence ? undefined : VERDICTS[verdict].tone;
  const [before, after] = [formatNumber(tokensPerSecond.reference, 3), formatNumber(tokensPerSecond.result, 3)];
  return [
    divergence && kind === 'transcript'
      ? {
          label: 'Divergence',
          value: formatNumber(divergence.value, 2),
          detail: 'nats for each token',
          tone: VERDICTS[verdict].tone,
        }
      : undefined,
    wordErrors && {
      label: 'Word errors',
      value: formatPercent(wordErrors.value),
      detail: `against the original${between(wordErrors)}`,
      tone,
    },
    {
      label: 'Same tokens',
      value: formatPercent(agreement.value),
      detail: `of ${plural(tokens, 'token')}${between(agreement)}`,
      tone,
    },
    speed && { label: 'Tokens a second', value: after, detail: `${before} → ${after}` },
  ].filter((figure) => figure !== undefined);
}

export function generationSections({ generation }: Verification): Section[] {
  if (!generation) return [];
  const { examples, sameTexts, files, otherRoutes } = generation;
  const shown = (text: string): string => {
    const line = text.replace(/\s+/g, ' ') || '(nothing)';
    return line.length > LONGEST_EXAMPLE ? `${line.slice(0, LONGEST_EXAMPLE)}…` : line;
  };
  const notes = [
    `Decoded greedily with ${files.join(' and ')}. The text is the same for ${formatPercent(sameTexts)} of the samples.`,
    ...otherRoutes.map(
      (route) =>
        `With ${route.files.join(' and ')}, ${formatPercent(route.agreement)} of ${plural(route.tokens, 'token')} are the same.`,
    ),
  ];
  return [
    {
      kind: 'table',
      title: 'Texts side by side',
      note: notes.join(' '),
      columns: [{ label: 'Original' }, { label: 'Result' }],
      rows: examples.map(({ reference, result }) => ({
        cells: [shown(reference), reference === result ? '(the same)' : shown(result)],
      })),
      examples: examples.map(({ reference, result }) => {
        const [before, after] = markDifferences(shown(reference), shown(result));
        return { sides: [{ text: before }, { text: after }] };
      }),
    },
  ];
}
