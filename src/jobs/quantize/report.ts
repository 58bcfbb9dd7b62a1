import type { RefinementStep } from '../../quantize/refine/refinement';
import type { HalfReport } from '../half/view';
import type { TransformReport } from '../transform/report';
import type { NodeReport } from './node-report';
import type { WeightReport } from './weight-report';
import type { Settings } from '../../quantize/plan/settings';

/** Which of these a run reports depends on its mode. These names are public. */
export interface QuantizeDetails {
  nodes?: NodeReport[];
  weights?: WeightReport[];
  targetNotes?: readonly string[];
  formats?: { activations?: Settings['activations']; weights: Settings['weights'] };
  calibration?: { method: string; refinement?: readonly RefinementStep[] };
  refinement?: { builtInSamples?: string; steps: readonly RefinementStep[] };
  halfPrecision?: HalfReport;
}

export interface QuantizeReport extends TransformReport, QuantizeDetails {}
