import type { Dataset } from '../../../data/dataset';
import { attribute } from '../../../ir/attribute';
import { Builder } from '../../../ir/builder';
import { Cloner } from '../../../ir/clone';
import { observe } from '../../../measure/observe';
import type { HalfSurvey } from '../../../passes/precision/survey';
import { RuntimeUnavailableError } from '../../../runtime/binding';
import type { Context } from '../../../runtime/context';
import { RuntimeError } from '../../../runtime/session';

/** The largest size that each float value reaches on the data, by name. Only one number for each leaves the runtime. */
export async function observePeaks(
  survey: HalfSurvey,
  dataset: Dataset,
  context: Context,
): Promise<Map<string, number>> {
  const copies = new Cloner();
  const model = copies.model(survey.model);
  const sources = new Map<string, string>();
  for (const source of survey.floats(survey.model.graph.allGraphs().flatMap((graph) => graph.values()))) {
    if (source.tensor || source.sparse) continue;
    const value = copies.value(source);
    const builder = Builder.atDefinition(model, value, 'peak');
    sources.set(
      builder.op('ReduceMax', [builder.op('Abs', [value])], { keepdims: attribute.int(0) }).name,
      source.name,
    );
  }
  const peaks = new Map<string, number>();
  try {
    await observe(
      model,
      new Set(sources.keys()),
      dataset,
      (probe, tensor) => {
        const name = sources.get(probe)!;
        for (const peak of tensor.floats()) if (peak > (peaks.get(name) ?? 0)) peaks.set(name, peak);
      },
      context,
      'Observing ranges',
    );
  } catch (error) {
    if (!(error instanceof RuntimeError || error instanceof RuntimeUnavailableError)) throw error;
    context.warn(`Ranges were judged from the weights alone, and not from the data. ${error.message}`);
  }
  return peaks;
}
