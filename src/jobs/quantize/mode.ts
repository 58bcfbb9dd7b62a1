import type { Dataset } from '../../data/dataset';
import type { Model } from '../../ir/model';
import type { OutputFidelity } from '../../measure/fidelity';
import type { ModelFile } from '../../onnx/read-model';
import type { Pass } from '../../passes/pass';
import type { OpsetNeed } from '../../protocol/summary';
import type { NodeChoices } from '../../quantize/plan/node-choices';
import type { NodePlacement } from '../../quantize/plan/plan';
import type { JobContext } from '../job-context';
import type { Transformation } from '../transform/transform';

export interface ModeInput {
  /** Prepared, and at the opset that was chosen. Change it in place. */
  model: Model;
  /** Where the untouched original is. */
  file: ModelFile;
  dataset?: Dataset;
  choices: NodeChoices;
  /** Where the result will be. */
  target: string;
}

export interface ModeResult extends Pick<
  Transformation,
  'model' | 'resolved' | 'details' | 'sections' | 'verify' | 'whenUnverified'
> {
  nodes: NodePlacement[];
  /** With a goal: the figures of the model as it now stands. */
  measured?: OutputFidelity[];
}

/** One family of quantization modes, set up from options that it has already checked. */
export interface Mode {
  /** What the output needs. `model` is the original. */
  needs(model: Model): OpsetNeed[];
  /** Run after the usual preparation. */
  passes?: readonly Pass[];
  quantize(input: ModeInput, context: JobContext): Promise<ModeResult>;
}
