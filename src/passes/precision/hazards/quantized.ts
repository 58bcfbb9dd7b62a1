/** The float arithmetic around integer weights and kernels, where no Q or DQ holds the scale. */
import { quantizedOperator } from '../../../ops/quantized';
import { scaledCastAt } from '../../../analysis/quantization/scaled-cast';
import type { HalfSurvey } from '../survey';

/** Runtimes fold Cast and Mul at load only where the CPU has kernels, and the scales may be too small besides. */
const UNPACKS = 'it unpacks quantized weights';
/** The sums run into millions, and the product of two scales is as small as they are large. */
const RESCALES = 'it scales the sums of an integer kernel';

export function keepUnpacking(survey: HalfSurvey): void {
  for (const node of survey.nodes) {
    const scaled = scaledCastAt(node);
    if (scaled) {
      const operands = [...node.inputs, ...(scaled.shift?.inputs ?? [])];
      for (const step of [node, ...operands.map((value) => value?.producer)]) survey.keep(step, UNPACKS);
    } else if (node.is('Cast') && quantizedOperator(node.inputs[0]?.producer)?.kind === 'integer') {
      survey.keep(node, RESCALES);
      for (const product of node.output().users.filter((user) => user.is('Mul'))) {
        const factors = product.inputs.flatMap((value) => value?.producer ?? []);
        const inner = factors.flatMap(({ inputs }) => inputs.flatMap((value) => value?.producer ?? []));
        for (const step of [product, ...factors, ...inner.filter((factor) => factor.is('Mul'))])
          survey.keep(step, RESCALES);
      }
    }
  }
}
