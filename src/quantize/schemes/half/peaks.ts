import type { Dataset } from '../../../data/dataset';
import { attribute } from '../../../ir/attribute';
import { Builder } from '../../../ir/builder';
import { Cloner } from '../../../ir/clone';
import { observe, type Observer } from '../../../measure/observe';
import type { HalfSurvey } from '../../../passes/precision/survey';
import { InputError } from '../../../protocol/errors';
import { RuntimeUnavailableError } from '../../../runtime/binding';
import type { Context } from '../../../runtime/context';
import { RuntimeError } from '../../../runtime/session';

export interface RangeSamples {
  /** To try in turn, until the model runs on one. */
  datasets: Iterable<Dataset>;
  /** They are built in or generated, and the user's inputs may differ. */
  standIn: boolean;
}

/** The largest size that each float value reaches on the data, by name. Only one number for each leaves the runtime. */
export async function observePeaks(
  survey: HalfSurvey,
  { datasets, standIn }: RangeSamples,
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
  const record: Observer = (probe, tensor) => {
    const name = sources.get(probe)!;
    for (const peak of tensor.floats()) if (peak > (peaks.get(name) ?? 0)) peaks.set(name, peak);
  };
  for (const dataset of datasets) {
    try {
      await observe(model, new Set(sources.keys()), dataset, record, context, 'Observing ranges');
      break;
    } catch (error) {
      // The user did not ask for stand-ins, so one that does not fit the model is no error.
      if (standIn && error instanceof InputError) continue;
      if (!(error instanceof RuntimeError || error instanceof RuntimeUnavailableError)) throw error;
      if (!standIn) context.warn(`Ranges were judged from the weights alone, and not from the data. ${error.message}`);
      break;
    }
  }
  return peaks;
}
