/** What `--task` takes. These names are public. */
export const TASK_NAMES = [
  'language',
  'detection',
  'sound',
  'masks',
  'transcription',
  'reranking',
  'classes',
  'embeddings',
] as const;

export type TaskName = (typeof TASK_NAMES)[number];

/** `none` leaves the outputs to be compared as plain numbers. */
export type TaskChoice = TaskName | 'none';
