/** What it means that a node computes in a precision, or that a model holds one. */
import { computePrecision, type PrecisionKind } from '../../analysis/quantization/compute-precision';
import { minimumOpset, needsOfPrecision } from '../../analysis/quantization/opset-needs';
import { elementFacts, isElementType, isFloat, limitsOf, type ElementType } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import type { Entry } from '../../protocol/details';
import type { Explanation } from '../../protocol/explanation';
import { formatBytes, formatNumber } from '../../protocol/format';
import type { OpenModel } from '../open-model';

const KINDS: Partial<Record<PrecisionKind, Pick<Explanation, 'title' | 'meaning'>>> = {
  quantized: {
    title: 'Quantized',
    meaning:
      'Its operands are quantized with fixed scales, so a runtime that has the kernel can work on them as they are.',
  },
  dynamic: {
    title: 'Dynamically quantized',
    meaning: "Its input's range is measured on every run, and the work is then done on integers.",
  },
  'weight-only': {
    title: 'Quantized weights only',
    meaning: 'Its weights are stored quantized, which saves space, but the graph asks for float arithmetic.',
  },
};

export function precisionEntry({ types }: OpenModel, node: Node): Entry | undefined {
  const { kind, type, weightType } = computePrecision(node, types);
  if (!type || kind === 'conversion') return undefined;
  const operands = weightType ? `${type} × ${weightType}` : type;
  const texts: Partial<Record<PrecisionKind, string>> = {
    dynamic: `${operands}, scaled on each run`,
    'weight-only': `${type}, from ${weightType ?? 'quantized'} weights`,
  };
  const facts: Explanation['facts'] = [['Activations', type]];
  if (weightType) facts.push(['Weights', weightType]);
  const wording = KINDS[kind];
  return { label: 'Computes in', text: texts[kind] ?? operands, explanation: wording && { ...wording, facts } };
}

export function explainPrecisions({ summary }: OpenModel): Record<string, Explanation> {
  const types = summary.qdqPrecisions.filter(isElementType);
  return Object.fromEntries(types.map((type) => [type, explainType(type, summary.bytesByPrecision[type])]));
}

function explainType(type: ElementType, bytes: number | undefined): Explanation {
  const { min, max } = limitsOf(type);
  const needs = needsOfPrecision({ type });
  const facts: Explanation['facts'] = [['Range', `${formatNumber(min)} to ${formatNumber(max)}`.replace('-', '−')]];
  if (bytes) facts.push(['Stored', formatBytes(bytes)]);
  if (needs.length > 0) facts.push(['Opset', `${minimumOpset(needs)} or later, for Q and DQ`]);
  const kind = isFloat(type) ? 'floats, whose steps grow with their size' : 'integers, in even steps';
  return { title: type, meaning: `Some values are quantized to ${elementFacts(type).bits}-bit ${kind}.`, facts };
}
