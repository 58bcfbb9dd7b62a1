import path from 'node:path';
import * as vscode from 'vscode';
import * as z from 'zod';
import { RUNTIME_VARIABLE } from '../../runtime/providers';
import { findInWorkspace } from '../dialogs';
import { processSettings } from '../settings';
import { RECIPES } from './find-recipe';
import { PYTHON_VARIABLE } from '../../python/interpreter';
import { selectedPython } from '../selected-python';

const TASK_TYPE = 'quantloupe';
const definitionSchema = z.object({
  recipe: z.string(),
  output: z.string().optional(),
  force: z.boolean().optional(),
  allowScripts: z.boolean().optional(),
});

/** A task for each recipe of the workspace. It runs the extension's own command line in a terminal. */
export function registerRecipeTasks(extensionUri: vscode.Uri): vscode.Disposable {
  const cli = vscode.Uri.joinPath(extensionUri, 'dist', 'cli.js').fsPath;

  function taskOf(
    definition: vscode.TaskDefinition,
    scope: vscode.Task['scope'],
    name?: string,
    pythonPath?: string,
  ): vscode.Task | undefined {
    const { data } = definitionSchema.safeParse(definition);
    if (!data) return undefined;
    const { recipe, output, force, allowScripts } = data;
    const flags = [
      ...(output ? [`--output=${output}`] : []),
      ...(force ? ['--force'] : []),
      ...(allowScripts ? ['--allow-scripts'] : []),
    ];
    const { nodePath = process.execPath, runtimePath } = processSettings();
    const env = {
      ELECTRON_RUN_AS_NODE: '1',
      ...(runtimePath && { [RUNTIME_VARIABLE]: runtimePath }),
      ...(pythonPath && { [PYTHON_VARIABLE]: pythonPath }),
    };
    const execution = new vscode.ProcessExecution(nodePath, [cli, 'run', ...flags, '--', recipe], { env });
    return new vscode.Task(definition, scope ?? vscode.TaskScope.Workspace, name ?? recipe, TASK_TYPE, execution, []);
  }

  return vscode.tasks.registerTaskProvider(TASK_TYPE, {
    provideTasks: async () =>
      (await findInWorkspace(RECIPES)).flatMap((uri) => {
        const folder = vscode.workspace.getWorkspaceFolder(uri);
        const recipe = folder && path.posix.relative(folder.uri.path, uri.path);
        return taskOf({ type: TASK_TYPE, recipe }, folder) ?? [];
      }),
    async resolveTask({ definition, scope, name }) {
      const folder = typeof scope === 'object' ? scope.uri : undefined;
      return taskOf(definition, scope, name, definition.allowScripts ? await selectedPython(folder) : undefined);
    },
  });
}
