import type * as vscode from 'vscode';
import type { ModelEditors } from '../editor/model-editors';
import type { CalibrationCaches } from '../runs/calibration-caches';
import type { RunHistory } from '../runs/run-history';
import type { JobRunner } from './job-runner';

export interface JobServices {
  extensionUri: vscode.Uri;
  runner: JobRunner;
  editors: ModelEditors;
  log: vscode.LogOutputChannel;
  history: RunHistory;
  caches: CalibrationCaches;
}
