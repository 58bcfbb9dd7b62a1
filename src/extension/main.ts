import * as vscode from 'vscode';
import { SHOW_IN_GRAPH } from '../protocol/text-view';
import { FolderViews } from './editor/folder-views';
import { ModelDocuments } from './editor/model-documents';
import { ModelEditors } from './editor/model-editors';
import { TextViews } from './editor/text-views';
import { jobCommands, type Command } from './jobs/job-commands';
import { JobRunner } from './jobs/job-runner';
import { copySample } from './sample';
import { ServerClient } from './server-client';

let server: ServerClient | undefined;

export function activate(context: vscode.ExtensionContext): void {
  const { extensionUri, subscriptions } = context;
  const log = vscode.window.createOutputChannel('QuantLoupe', { log: true });
  server = new ServerClient(context.asAbsolutePath('dist/server.js'), log);
  const documents = new ModelDocuments(server);
  const editors = new ModelEditors(documents, extensionUri);
  const texts = new TextViews(documents, editors);
  const folders = new FolderViews(server, editors, extensionUri);
  const runner = new JobRunner(context.asAbsolutePath('dist/worker.js'), log);

  const commands: Record<string, Command> = {
    ...jobCommands({ context, extensionUri, runner, editors, log }),
    openAsText: (model) => texts.openAsText(model),
    openFolder: (folder) => folders.open(folder),
    openSample: async () => editors.show(await copySample(context)),
    showLog: () => log.show(),
  };
  subscriptions.push(log, runner, editors.register(), texts.register());
  subscriptions.push(vscode.commands.registerCommand(SHOW_IN_GRAPH, texts.showInGraph.bind(texts)));
  for (const [name, command] of Object.entries(commands))
    subscriptions.push(vscode.commands.registerCommand(`quantloupe.${name}`, command));
}

export async function deactivate(): Promise<void> {
  await server?.stop();
}
