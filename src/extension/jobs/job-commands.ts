import path from 'node:path';
import * as vscode from 'vscode';
import { isFolder } from '../../data/folder/layout';
import { JOBS } from '../../dispatch/catalog';
import type { Job } from '../../jobs/job';
import { importsModel, modelFields } from '../../recipes/step-jobs';
import { pathOnDisk } from '../path-on-disk';
import { findRecipe } from '../recipes/find-recipe';
import { registerRecipeTasks } from '../recipes/recipe-tasks';
import { CalibrationCaches } from '../runs/calibration-caches';
import { compareWithOriginal } from './compare-with-original';
import { RunHistory } from '../runs/run-history';
import { askForModel, askForSource, checkTrust } from '../dialogs';
import { graphCommands } from './graph-commands';
import { commandName } from './job-form';
import { JobPages } from './job-pages';
import type { JobServices } from './job-services';
import { asOneFolder, modelsAmong } from './selection';

/** Menus pass what was clicked, and the Explorer also all that is selected. */
export type Command = (argument?: unknown, selection?: unknown) => unknown;

type Given = Omit<JobServices, 'history' | 'caches'> & { context: vscode.ExtensionContext };

/** A command for each job of the catalog, and those that continue from a result. All need a trusted workspace. */
export function jobCommands({ context, ...given }: Given): Record<string, Command> {
  const storage = context.globalStorageUri.fsPath;
  const pages = new JobPages({ ...given, history: new RunHistory(storage), caches: new CalibrationCaches(storage) });
  context.subscriptions.push(registerRecipeTasks(given.extensionUri));

  const commands: Record<string, Command> = {
    ...Object.fromEntries(
      JOBS.map((job): [string, Command] => [commandName(job.id), (...args) => showForm(pages, job, filesIn(...args))]),
    ),
    ...graphCommands(pages),
    async compareWithOriginal(argument) {
      const inFront = filesIn(argument)[0] ?? pages.active?.finished?.model;
      const model = inFront ?? (await findModel(pages, 'Compare with original'));
      if (model) await compareWithOriginal(model, pages);
    },
  };
  return Object.fromEntries(
    Object.entries(commands).map(([name, command]): [string, Command] => [
      name,
      (...args) => checkTrust() && command(...args),
    ]),
  );
}

/** The clicked file first. */
function filesIn(argument: unknown, selection?: unknown): string[] {
  const uris = [argument, selection].flat().filter((item) => item instanceof vscode.Uri);
  return [...new Set(uris.map(pathOnDisk))];
}

async function findModel({ active, services }: JobPages, title: string): Promise<string | undefined> {
  if (active && modelFields(active.job).length > 0 && !importsModel(active.job)) return active.subject;
  return filesIn(services.editors.activeModel ?? (await askForModel(title)))[0];
}

async function showForm(pages: JobPages, job: Job, files: string[]): Promise<void> {
  const [first, second] = modelFields(job);
  const ask = async (): Promise<string | undefined> =>
    importsModel(job)
      ? filesIn(await askForSource(job.title, 'python' in job.schema.shape))[0]
      : findModel(pages, job.title);
  const subject = first ? (files[0] ?? (await ask())) : await findRecipe(files[0]);
  if (!subject) return;
  let models = [subject, ...modelsAmong(files.slice(1))];
  if (!second && job.fields.some(({ key }) => key === 'files') && (models.length > 1 || isFolder(subject)))
    return showFolderForm(pages, job, models);
  if (models.length > (second ? 2 : first?.kind === 'list' ? Infinity : 1))
    void vscode.window.showInformationMessage(
      `"${job.title}" takes ${second ? 'two models' : 'one model'}, so the rest of the selection was left out.`,
    );
  if (second?.required) {
    const other = models[1] ?? filesIn(await askForModel(`Compare ${path.basename(subject)} with`, subject))[0];
    if (!other) return;
    models = pages.services.history.originOf(subject)?.original === other ? [other, subject] : [subject, other];
  }
  const session = pages.sessions.of(job, models[0] ?? subject);
  if (models.length > 1) {
    const named = second ? { [second.key]: models[1] } : first?.kind === 'list' ? { [first.key]: models } : {};
    session.fill({ ...session.values, ...session.form.toValues(named) });
  }
  pages.showForm(session);
}

function showFolderForm(pages: JobPages, job: Job, models: readonly string[]): void {
  const { folder = models[0]!, files } = models.length > 1 ? asOneFolder(models) : {};
  const session = pages.sessions.of(job, folder);
  session.fill({ ...session.values, files });
  pages.showForm(session);
}
