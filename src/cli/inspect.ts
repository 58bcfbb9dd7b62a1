import path from 'node:path';
import { summarizeModel } from '../analysis/summary/summarize-model';
import { formatShape } from '../ir/value-type';
import { readModel } from '../onnx/read-model';
import { ExitCode, InputError } from '../protocol/errors';
import { formatBytes, formatCount, formatWhole, plural } from '../protocol/format';
import type { JobResult } from '../protocol/jobs';
import type { FactsSection, ReportView, Section } from '../protocol/report';
import type { ModelSummary, ValueSummary } from '../protocol/summary';

const LONGEST_VALUE = 200;

/** Reads structure only, so it runs in this process. Missing weights are a warning; a damaged file is refused. */
export function inspect(model: string, followLinks: boolean): JobResult {
  const file = readModel(model, { tolerant: true, followLinks });
  const damage = file.problems.find(({ code }) => code === 'damaged-file');
  if (damage) throw new InputError(damage.message);
  const summary = summarizeModel(file);
  return { report: summary, view: present(summary), exitCode: ExitCode.done };
}

function present(summary: ModelSummary): ReportView {
  const shorten = (text: string): string => (text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}…` : text);
  const sections: Section[] = [
    { kind: 'facts', title: 'Model', facts: overview(summary), note: summary.notes.join(' ') || undefined },
    valuesSection('Inputs', summary.inputs),
    valuesSection('Outputs', summary.outputs),
    {
      kind: 'facts',
      title: 'Operators',
      facts: Object.entries(summary.opCounts).map(([op, count]) => [op, formatWhole(count)]),
    },
    {
      kind: 'facts',
      title: 'Weights by type',
      facts: Object.entries(summary.bytesByPrecision).map(([type, bytes]) => [type, formatBytes(bytes)]),
    },
    {
      kind: 'facts',
      title: 'Largest tensors',
      secondary: true,
      facts: summary.largestTensors.map(({ name, type, shape, bytes }) => [
        name,
        `${type}${formatShape(shape)}, ${formatBytes(bytes)}`,
      ]),
    },
    {
      kind: 'facts',
      title: 'Metadata',
      secondary: true,
      facts: Object.entries(summary.metadata).map(([key, value]) => [key, shorten(value)]),
    },
  ];
  return {
    title: path.basename(summary.path),
    headline: '',
    figures: [],
    warnings: summary.problems.map(({ message }) => message),
    sections: sections.filter((section) => section.kind !== 'facts' || section.facts.length > 0),
  };
}

function overview(summary: ModelSummary): FactsSection['facts'] {
  const { multiplyAdds: work, externalDataFiles, qdqPrecisions } = summary;
  const external = externalDataFiles.length > 0 ? `, with ${plural(externalDataFiles.length, 'data file')}` : '';
  const caveats =
    (work.assumesBatchOfOne ? ' for a batch of 1' : '') +
    (work.uncountedNodes ? `, without ${plural(work.uncountedNodes, 'layer')} of unknown size` : '');
  const facts: [string, string | false][] = [
    ['Size', formatBytes(summary.fileBytes) + external],
    ['IR version', String(summary.irVersion)],
    [
      'Opsets',
      Object.entries(summary.opsets)
        .map(([domain, version]) => `${domain} ${version}`)
        .join(', '),
    ],
    ['Producer', summary.producer],
    ['Nodes', formatWhole(summary.nodeCount)],
    ['Parameters', formatCount(summary.parameters)],
    ['Multiply-adds', work.formula ?? (work.total > 0 && formatCount(work.total) + caveats)],
    [
      'Q/DQ precisions',
      qdqPrecisions.length > 0 ? `${qdqPrecisions.join(', ')} (opset ${summary.minimumOpset} or later)` : 'none',
    ],
  ];
  return facts.flatMap(([label, value]) => (value ? [[label, value]] : []));
}

function valuesSection(title: string, values: readonly ValueSummary[]): Section {
  return {
    kind: 'facts',
    title,
    facts: values.map(({ name, type, shape }) => [name, type + (shape ? formatShape(shape) : '')]),
  };
}
