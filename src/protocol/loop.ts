/** Changing how single layers are quantized, and running again. */
import type { JobProgress } from './jobs';
import type { TableSection } from './report';

export type ChoiceKind = 'float' | 'int16' | 'method';

export interface LayerChoice {
  kind: ChoiceKind;
  /** Its name in the original model, or a pattern that was typed in the form. */
  layer: string;
  /** For the kind `method`. */
  method?: string;
}

/** Nodes that the user points at, in a graph or in a table. It is the argument of their context menu's commands. */
export interface LayerTarget {
  /** The path of the model that has `nodes`. */
  model: string;
  nodes: string[];
  originalNodes?: string[];
}

/** `applied` is in the last run and in the next, `added` only in the next, and `removed` only in the last. */
export type ListedChoice = LayerChoice & { state: 'applied' | 'added' | 'removed' };

export interface LoopView {
  /** The choices that the job can take with its present options. */
  kinds: ChoiceKind[];
  choices: ListedChoice[];
  /** Absent until there is something to compare or to restore. */
  runs?: TableSection;
  /** Of a run that another page has started. */
  progress?: JobProgress;
}

export const CHOICE_LABELS: Record<ChoiceKind, string> = {
  float: 'Keep in float',
  int16: 'Use 16 bits',
  method: 'Range method',
};
