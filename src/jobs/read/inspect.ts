import path from 'node:path';
import { openSizes } from '../../analysis/open-sizes';
import { summarizeModel } from '../../analysis/summary/summarize-model';
import type { Model } from '../../ir/model';
import { formatShape } from '../../ir/value-type';
import { readModel } from '../../onnx/read-model';
import { ExitCode, InputError } from '../../protocol/errors';
import { formatBytes, formatCount, formatList, formatWhole, plural } from '../../protocol/format';
import type { JobResult } from '../../protocol/jobs';
import type { FactsSection, ReportView, Section } from '../../protocol/report';
import type { ModelSummary, MultiplyAdds, Sizes, ValueSummary } from '../../protocol/summary';

const LONGEST_VALUE = 200;

/** Reads structure only. Missing weights are a warning; a damaged file is refused. */
export function inspect(model: string, followLinks: boolean, dims: readonly string[] = [], isPart = false): JobResult {
  const file = readModel(model, { tolerant: true, followLinks });
  const damage = file.problems.find(({ code }) => code === 'damaged-file');
  if (damage) throw new InputError(damage.message);
  const summary = summarizeModel(file, parseSizes(dims, file.model, isPart));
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
  const { externalDataFiles, qdqPrecisions } = summary;
  const external = externalDataFiles.length > 0 ? `, with ${plural(externalDataFiles.length, 'data file')}` : '';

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
    ['Multiply-adds', formatWork(summary.multiplyAdds)],
    [
      'Q/DQ precisions',
      qdqPrecisions.length > 0 ? `${qdqPrecisions.join(', ')} (opset ${summary.minimumOpset} or later)` : 'none',
    ],
  ];
  return facts.flatMap(([label, value]) => (value ? [[label, value]] : []));
}

function formatWork({ total, uncountedNodes, assumesBatchOfOne, formula, atMost }: MultiplyAdds): string | false {
  const batch = assumesBatchOfOne ? ' for a batch of 1' : '';
  if (atMost) return `up to ${formatCount(atMost)}${batch}`;
  if (formula) return formula;
  if (total === 0) return uncountedNodes > 0 && 'depend on the input; --dim gives sizes to open dimensions';
  const without = uncountedNodes ? `, without ${plural(uncountedNodes, 'layer')} of unknown size` : '';
  return formatCount(total) + batch + without;
}

/** Reads `batch=1,length=128`. The models of a folder need not all have each name. */
function parseSizes(dims: readonly string[], model: Model, isPart: boolean): Sizes {
  const names = openSizes(model).map(({ name }) => name);
  const sizes = dims
    .flatMap((list) => list.split(','))
    .flatMap((item): [string, number][] => {
      const [, name, size] = /^\s*(.+?)\s*=\s*(\d{1,9})\s*$/.exec(item) ?? [];
      if (!name) throw new InputError(`--dim "${item}" is no name with a size; write it as in batch=1.`);
      if (names.includes(name) || isPart) return names.includes(name) ? [[name, Number(size)]] : [];
      const advice = names.length > 0 ? `they have ${formatList(names, 12)}` : 'they have none, so leave it out';
      throw new InputError(`--dim "${name}" is no open dimension of the inputs; ${advice}.`);
    });
  return Object.fromEntries(sizes);
}

function valuesSection(title: string, values: readonly ValueSummary[]): Section {
  return {
    kind: 'facts',
    title,
    facts: values.map(({ name, type, shape }) => [name, type + (shape ? formatShape(shape) : '')]),
  };
}
