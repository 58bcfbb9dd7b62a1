import * as vscode from 'vscode';

/** The part of the Python extension's interface that is needed. */
interface PythonApi {
  environments: {
    getActiveEnvironmentPath(resource?: vscode.Uri): { path: string };
  };
}

/** The interpreter, or its environment's folder, that the Python extension has selected for a file. */
export async function selectedPython(file: vscode.Uri | undefined): Promise<string | undefined> {
  try {
    const api = await vscode.extensions.getExtension<PythonApi>('ms-python.python')?.activate();
    // A checkpoint often lies outside the workspace, whose environment is still the one that is meant.
    const folder = (file && vscode.workspace.getWorkspaceFolder(file)) ?? vscode.workspace.workspaceFolders?.[0];
    const { path } = api?.environments.getActiveEnvironmentPath(folder?.uri) ?? {};
    // That is what it gives when nothing is selected.
    return path === 'python' ? undefined : path;
  } catch {
    return undefined;
  }
}
