import * as vscode from 'vscode';
import type { WorkerOptions } from '../jobs/process/fork-worker';
import { RUNTIME_VARIABLE } from '../runtime/providers';

/** What the user has chosen to run jobs with. */
export function processSettings(): Pick<WorkerOptions, 'nodePath' | 'runtimePath'> {
  const settings = vscode.workspace.getConfiguration('quantloupe');
  return {
    nodePath: settings.get<string>('nodePath') || undefined,
    runtimePath: settings.get<string>('runtimePath') || undefined,
  };
}

/** A job's messages name the environment variable; the user knows it as a setting. */
export function namingSettings(message: string): string {
  if (!processSettings().runtimePath) return message;
  return message
    .replace(RUNTIME_VARIABLE, 'The setting quantloupe.runtimePath')
    .replace('unset the variable', 'clear the setting');
}
