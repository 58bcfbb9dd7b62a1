import type { Node } from '../../ir/node';
import type { Evaluator } from '../../measure/evaluator';
import { lowestSqnr } from '../../measure/fidelity';
import type { Context } from '../../runtime/context';
import type { Plan } from '../plan/plan';
import { planOfOnly } from '../planner';
import type { Quantizer } from '../quantizer';

export interface Sensitivity {
  /** One node, or several neighbours in a model with too many to try singly. */
  nodes: Node[];
  /** Noise over signal at the outputs when nothing else is quantized. These roughly add up to that of the whole. */
  noise: number;
}

/** Quantizes each part of the plan alone and measures the outputs. The most harmful part comes first. */
export async function measureSensitivity(
  quantizer: Quantizer,
  plan: Plan,
  nodes: readonly Node[],
  { evaluator, samples, mostTrials }: { evaluator: Evaluator; samples: number; mostTrials: number },
  context: Context,
): Promise<Sensitivity[]> {
  const size = Math.ceil(nodes.length / mostTrials);
  const parts = Array.from({ length: Math.ceil(nodes.length / size) }, (_, at) =>
    nodes.slice(at * size, (at + 1) * size),
  );
  const results: Sensitivity[] = [];
  for (const part of parts) {
    context.progress('Finding the sensitive layers', results.length, parts.length);
    const outputs = await quantizer.measure(planOfOnly(part, plan, quantizer.survey), evaluator, samples);
    results.push({ nodes: part, noise: 10 ** (-lowestSqnr(outputs) / 10) });
  }
  return results.sort((a, b) => b.noise - a.noise);
}

/** The nodes that can return to float one by one, in the order of the graph. Off NPUs, the rest follow the layers. */
export function quantizedNodes({ survey }: Quantizer, plan: Plan): Node[] {
  const isUnit = (node: Node): boolean =>
    survey.settings.target.everyOperator || plan.layers.has(node) || node.is('MatMul');
  return survey.nodes.filter((node) => isUnit(node) && (plan.decisions.get(node)?.scheme ?? 'float') !== 'float');
}
