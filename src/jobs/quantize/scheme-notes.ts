/** A layer's scheme in words, for the report and for the node's own documentation, which graph viewers show. */
import type { Node } from '../../ir/node';
import { plural } from '../../protocol/format';
import type { Scheme } from '../../quantize/plan/plan';
import type { NodeReport } from './node-report';

const WORDS: Record<Scheme, string> = {
  static: 'Quantized, with calibrated ranges',
  dynamic: 'Quantized, with ranges found at run time',
  blocked: 'Quantized in blocks, with a scale for each',
  stored: 'Weights quantized, computed in float',
  half: 'In half precision',
  float: 'Left in float',
};

/** Notes on more layers than this would add noticeably to a model of many small ones. */
const MOST_NOTES = 500;

export function schemeInWords({ scheme }: NodeReport): string {
  return WORDS[scheme];
}

export function whyScheme({ reason, schemeReason }: NodeReport): string {
  return reason ?? schemeReason ?? '';
}

export function rescalingInWords({ smoothed, outlierChannels }: NodeReport): string {
  if (!smoothed) return '';
  return outlierChannels ? `smoothed, with ${plural(outlierChannels, 'outlier channel')} in float` : 'smoothed';
}

/** Writes the scheme and its reason into the heaviest layers, after any documentation that they have. */
export function noteSchemes(nodes: Iterable<Node>, reports: readonly NodeReport[]): void {
  const layers = reports.filter(({ weightBytes }) => weightBytes > 0).sort((a, b) => b.weightBytes - a.weightBytes);
  const byName = new Map(layers.slice(0, MOST_NOTES).map((report) => [report.name, report]));
  for (const node of nodes) {
    const report = byName.get(node.name);
    if (!report) continue;
    const [why, rescaling] = [whyScheme(report), rescalingInWords(report)];
    const note = `${schemeInWords(report)}${why && `: ${why}`}.${rescaling && ` Its input is ${rescaling}.`}`;
    node.doc = node.doc ? `${node.doc}\n${note}` : note;
  }
}
