/** Finds outputs that vary between runs, as a speech synthesiser's do, so that this is not counted as error. */
import { firstSample, type Dataset } from '../data/dataset';
import type { Model } from '../ir/model';
import { isRandom } from '../ops/operators';
import type { Session } from '../runtime/session';
import { OutputMeter } from './fidelity';
import { judgeOutput } from './verdict';

export function mayDrawRandomNumbers(model: Model): boolean {
  return model.allGraphs().some((graph) => graph.nodeList().some(isRandom));
}

/** The outputs that differ between two runs on the same input by more than a good result may. */
export async function nondeterministicOutputs(session: Pick<Session, 'run'>, dataset: Dataset): Promise<string[]> {
  const { feeds } = await firstSample(dataset);
  const [first, second] = [await session.run(feeds), await session.run(feeds)];
  return [...first.keys()].filter((name) => {
    const meter = new OutputMeter(name);
    meter.add(first.get(name)!, second.get(name)!);
    const fidelity = meter.result();
    return !fidelity.unmeasured && judgeOutput(fidelity).verdict !== 'good';
  });
}
