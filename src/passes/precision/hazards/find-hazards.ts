import type { Context } from '../../../runtime/context';
import type { HalfSurvey } from '../survey';
import { keepCounting } from './counting';
import { keepExtremeWeights } from './magnitudes';
import { keepNorms } from './norms';
import { keepUnpacking } from './quantized';
import { keepWhatRuntimesRefuse } from './runtimes';

/** Keeps in fp32 whatever the graph and its weights show would overflow, lose its meaning or fail to run. */
export function keepHazards(survey: HalfSurvey, context: Context): void {
  keepUnpacking(survey);
  keepExtremeWeights(survey, (done, total) => context.progress('Checking the weights', done, total));
  keepNorms(survey);
  keepCounting(survey);
  keepWhatRuntimesRefuse(survey);
}
