/** Nodes whose half-precision form the schemas allow, but which would then not load or not run. */
import { isDequantize, isQuantize } from '../../../ops/quantized';
import type { Node } from '../../../ir/node';
import type { HalfSurvey } from '../survey';

type Objection = (node: Node) => string | false;

const reducingScatter: Objection = (node) =>
  (node.string('reduction') ?? 'none') !== 'none' && 'ONNX Runtime cannot run its reduction in half precision';

const OBJECTIONS = new Map<string, Objection>([
  ['MeanVarianceNormalization', () => "the standard's definition of it works only in fp32"],
  ['ScatterElements', reducingScatter],
  ['ScatterND', reducingScatter],
  [
    'Concat',
    (node) =>
      node.inputs.every((value) => isDequantize(value?.producer)) &&
      node.output().users.some(isQuantize) &&
      'ONNX Runtime would fuse it with its Q/DQ into a node that takes only fp32 scales',
  ],
]);

export function keepWhatRuntimesRefuse(survey: HalfSurvey): void {
  for (const node of survey.nodes) {
    const reason = OBJECTIONS.get(node.qualifiedOp)?.(node);
    if (reason) survey.keep(node, reason);
  }
}
