import { classes } from './classes';
import { detection } from './detection';
import { embeddings } from './embeddings';
import { language } from './language';
import { masks } from './masks';
import { TASK_NAMES, type TaskChoice, type TaskName } from './names';
import { reranking } from './reranking';
import { sound } from './sound';
import type { Clues, Task, TaskMeter } from './task';
import { transcription } from './transcription';

const TASKS: Record<TaskName, Task> = {
  language,
  detection,
  sound,
  masks,
  transcription,
  reranking,
  classes,
  embeddings,
};

/** Each task in turn takes the outputs that it knows, so the more particular ones are listed first. */
export function recogniseTasks(clues: Omit<Clues, 'isNamed'>, choice?: TaskChoice): Map<TaskName, TaskMeter> {
  const outputs = new Map(clues.outputs);
  const meters = new Map<TaskName, TaskMeter>();
  for (const name of TASK_NAMES.filter((candidate) => candidate === (choice ?? candidate))) {
    const meter = TASKS[name]({ ...clues, outputs: new Map(outputs), isNamed: choice !== undefined });
    if (meter) meters.set(name, meter);
    for (const taken of meter?.outputs ?? []) outputs.delete(taken);
  }
  return meters;
}
