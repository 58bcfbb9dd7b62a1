import type { KernelFacts } from '../../measure/kernel-facts';
import type { GoalStatus } from '../../measure/goal';
import type { Speed } from '../../measure/speed';
import type { SampleFacts } from '../../measure/test-samples';
import type { Findings } from '../../measure/side-by-side';
import type { LayerComparison, NextStep, StructureDiff } from '../../protocol/comparison';
import type { ModelFacts } from '../transform/report';

/** What `compare --json` prints. These names are public. */
export interface CompareReport extends Findings, KernelFacts {
  formatVersion: number;
  job: string;
  reference: ModelFacts;
  other: ModelFacts;
  data: SampleFacts & { layerSamples: number };
  speed?: Speed;
  goal?: GoalStatus;
  /** The one that adds the most error comes first. */
  layers: LayerComparison[];
  nextStep?: NextStep;
  structure: StructureDiff;
  warnings: readonly string[];
}
