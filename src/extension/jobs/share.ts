/** Ways to take a finished run out of the editor. */
import * as vscode from 'vscode';
import { besideModel } from '../../jobs/common-options';
import { renderReport, reportFormatOf } from '../../report/render-report';
import type { Job } from '../../jobs/job';
import { saveText } from '../../files/save-text';
import { commandLineOf } from '../../jobs/command-line';
import { RECIPE_ENDING } from '../../recipes/format';
import { recipeFromRun } from '../../recipes/from-run';
import { STEP_JOBS } from '../../recipes/step-jobs';
import { messageOf } from '../../protocol/errors';
import type { ShareAction } from '../../protocol/job-page';
import { pathOnDisk } from '../path-on-disk';
import type { FinishedRun, JobSession } from './job-session';

const ACTIONS: Record<ShareAction, (run: FinishedRun, session: JobSession) => Promise<void>> = {
  async export({ result, model }, { job }) {
    const file = await askWhere('Export report', besideModel(model, `${job.id}.html`), {
      HTML: ['html'],
      JSON: ['json'],
    });
    if (file) saveText(file, renderReport(result, reportFormatOf(file)), true);
  },
  async recipe({ options }, { job, subject }) {
    const file = await askWhere('Save as recipe', besideModel(subject, RECIPE_ENDING.slice(1)), { Recipe: ['json'] });
    if (!file) return;
    saveText(file, recipeFromRun(job, options, file), true);
    await vscode.window.showTextDocument(vscode.Uri.file(file));
  },
  async command({ options }, { job }) {
    await vscode.env.clipboard.writeText(
      commandLineOf(job, options, process.platform === 'win32' ? 'powershell' : 'posix'),
    );
  },
};

export function shareActionsOf(job: Job): ShareAction[] {
  return STEP_JOBS.some(({ id }) => id === job.id) ? ['export', 'recipe', 'command'] : ['export', 'command'];
}

export async function share(action: ShareAction, session: JobSession): Promise<void> {
  try {
    if (session.finished) await ACTIONS[action](session.finished, session);
  } catch (error) {
    void vscode.window.showErrorMessage(messageOf(error));
  }
}

/** The dialog itself asks before a file is replaced. */
async function askWhere(
  title: string,
  offered: string,
  filters: Record<string, string[]>,
): Promise<string | undefined> {
  const picked = await vscode.window.showSaveDialog({ title, filters, defaultUri: vscode.Uri.file(offered) });
  return picked && pathOnDisk(picked);
}
