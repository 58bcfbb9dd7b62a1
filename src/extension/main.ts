import * as vscode from 'vscode';
import { ModelEditors } from './editor/model-editors';
import { jobCommands, type Command } from './jobs/job-commands';
import { JobRunner } from './jobs/job-runner';
import { copySample } from './sample';
import { ServerClient } from './server-client';

let server: ServerClient | undefined;

export function activate(context: vscode.ExtensionContext): void {
  const { extensionUri, subscriptions } = context;
  const log = vscode.window.createOutputChannel('QuantLoupe', { log: true });
  server = new ServerClient(context.asAbsolutePath('dist/server.js'), log);
  const editors = new ModelEditors(server, extensionUri);
  const runner = new JobRunner(context.asAbsolutePath('dist/worker.js'), log);

  const commands: Record<string, Command> = {
    ...jobCommands({ extensionUri, runner, editors, log }),
    openSample: async () => editors.show(await copySample(context)),
    showLog: () => log.show(),
  };
  subscriptions.push(log, runner, editors.register());
  for (const [name, command] of Object.entries(commands))
    subscriptions.push(vscode.commands.registerCommand(`quantloupe.${name}`, command));
}

export async function deactivate(): Promise<void> {
  await server?.stop();
}
