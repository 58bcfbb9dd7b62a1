import * as vscode from 'vscode';
import { JOBS } from '../../jobs/catalog';
import type { Job } from '../../jobs/job';
import { pathOnDisk } from '../path-on-disk';
import { askForModel, askForPath, checkTrust } from './dialogs';
import { commandName, subjectField } from './job-form';
import { JobSession, type JobServices } from './job-session';

export type Command = (argument?: unknown) => unknown;

/** A command for each job of the catalog. Menus pass the file to act on. */
export function jobCommands(services: JobServices): Record<string, Command> {
  const sessions = new Map<string, JobSession>();

  async function findSubject(job: Job): Promise<vscode.Uri | undefined> {
    const field = subjectField(job);
    if (field && field.path !== 'model') return askForPath(field);
    const inFront = [...sessions.values()].find(({ isActive }) => isActive);
    return inFront ? vscode.Uri.file(inFront.subject) : (services.editors.activeModel ?? askForModel(job.title));
  }

  async function showForm(job: Job, argument: unknown): Promise<void> {
    if (!checkTrust()) return;
    const subject = argument instanceof vscode.Uri ? argument : await findSubject(job);
    if (!subject) return;
    const key = `${job.id} ${subject.fsPath}`;
    const session = sessions.get(key) ?? new JobSession(job, pathOnDisk(subject), services);
    sessions.set(key, session);
    session.showForm();
  }

  return Object.fromEntries(JOBS.map((job) => [commandName(job.id), (argument: unknown) => showForm(job, argument)]));
}
