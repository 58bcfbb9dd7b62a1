import * as vscode from 'vscode';
import { RECIPE_ENDING } from '../../recipes/format';
import { askForFile, type FileKind } from '../dialogs';
import { pathOnDisk } from '../path-on-disk';

/** The dialog takes any JSON file, since Olive's configurations have no ending of their own. */
export const RECIPES: FileKind = {
  name: 'recipe',
  ending: RECIPE_ENDING,
  icon: 'json',
  filters: { Recipes: ['json'] },
};

/** The given one, the one in front, or one that the user picks. A job reads it from disk, so edits are saved. */
export async function findRecipe(given: string | undefined): Promise<string | undefined> {
  const inFront = vscode.window.activeTextEditor?.document.uri;
  const known = given ? vscode.Uri.file(given) : inFront?.path.endsWith(RECIPE_ENDING) ? inFront : undefined;
  const uri = known ?? (await askForFile(RECIPES, 'Run recipe'));
  if (!uri) return undefined;
  await vscode.workspace.textDocuments
    .find((document) => document.isDirty && document.uri.fsPath === uri.fsPath)
    ?.save();
  return pathOnDisk(uri);
}
