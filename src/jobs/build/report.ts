import path from 'node:path';
import { formatBytes, formatCount, formatList, formatNumber, formatWhole } from '../../protocol/format';
import type { OptionValues } from '../../protocol/jobs';
import type { Figure, ReportView, Verdict } from '../../protocol/report';
import { formatDecibels, outputsSection } from '../../report/fidelity-view';
import { VERDICTS } from '../../report/outcome';
import type { ModelFacts } from '../transform/report';
import type { BuildVerification } from './verify';

/** What --json prints for a checkpoint. These names are public. */
export interface BuildReport {
  formatVersion: number;
  job: 'build';
  /** The bytes are those of the tensors that were used, as they are stored. */
  input: { path: string; bytes: number; parameters: number };
  /** The path is that of the folder. */
  output: ModelFacts & { files: string[] };
  options: OptionValues;
  architecture: {
    family: string;
    layers: number;
    contextLength: number;
    isTied: boolean;
    ropeScaling?: string;
    attention: 'fused' | 'plain';
  };
  verification: BuildVerification;
  warnings: readonly string[];
}

const OPENINGS: Record<Verdict, string> = {
  good: 'The model works',
  check: 'Check the model on your task',
  broken: 'The model is broken',
  unverified: 'The model was not verified',
};

export function presentBuild(report: BuildReport): ReportView {
  const { input, output, architecture, verification, options } = report;
  const { verdict, reason, data } = verification;
  const attention = architecture.attention === 'fused' ? 'GroupQueryAttention' : 'standard operators';
  return {
    title: `${path.basename(input.path)} → ${path.basename(output.path)}`,
    verdict,
    headline: `${OPENINGS[verdict]}: ${reason}.${data ? ' It was not compared with PyTorch.' : ''}`,
    figures: figuresOf(report),
    warnings: [...report.warnings],
    sections: [
      ...outputsSection(verification),
      {
        kind: 'facts',
        title: 'Result',
        facts: [
          ['Written to', output.path],
          ['Files', formatList(output.files, 12)],
          ['Family', `${architecture.family}, with ${formatWhole(architecture.layers)} layers`],
          ['Parameters', `${formatCount(input.parameters)} in ${String(options.precision)}`],
          ['Context', `${formatWhole(architecture.contextLength)} tokens`],
          ['Attention', attention],
        ],
      },
    ],
  };
}

function figuresOf({ input, output, verification, options }: BuildReport): Figure[] {
  const { language, outputs, cachedStepSqnr, runtimeOnlyOperators, verdict } = verification;
  const [before, after] = language
    ? [formatNumber(language.perplexity.reference), formatNumber(language.perplexity.result)]
    : [];
  const decibels = (value: number | undefined): string | undefined =>
    value === undefined ? value : formatDecibels(value);
  const figures = [
    { label: 'Size', value: formatBytes(output.bytes), detail: `the checkpoint has ${formatBytes(input.bytes)}` },
    {
      label: 'Perplexity',
      value: after,
      detail: options.precision === 'fp32' ? 'on built-in English' : `${before} in fp32`,
      tone: VERDICTS[verdict].tone,
    },
    { label: 'Fidelity', value: decibels(outputs[0]?.sqnr), detail: 'against plain fp32 operators' },
    { label: 'From caches', value: decibels(cachedStepSqnr), detail: 'against one pass' },
    {
      label: 'Needs',
      value: runtimeOnlyOperators && 'ONNX Runtime',
      detail: `for ${formatList(runtimeOnlyOperators ?? [], 2)}`,
    },
  ];
  return figures.flatMap(({ value, ...figure }) => (value ? { ...figure, value } : []));
}
