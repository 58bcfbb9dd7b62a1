import path from 'node:path';
import * as vscode from 'vscode';

/** An exporter writes in many steps, and a model and its data file change one after the other. */
const QUIET_MS = 250;

/** Reports when any of some files has changed and then been left alone for a moment. */
export class FileWatch implements vscode.Disposable {
  private readonly watchers = new Map<string, vscode.FileSystemWatcher>();
  private files = new Set<string>();
  private newNeighbours = false;
  private timer: NodeJS.Timeout | undefined;
  private disposed = false;

  constructor(private readonly onChange: () => void) {}

  /** With `newNeighbours`, a new file in their folders counts too: it may be the data file that was missing. */
  follow(files: readonly string[], { newNeighbours = false } = {}): void {
    if (this.disposed) return;
    this.files = new Set(files.map((file) => vscode.Uri.file(file).fsPath));
    this.newNeighbours = newNeighbours;
    for (const file of this.files) {
      const folder = path.dirname(file);
      if (!this.watchers.has(folder)) this.watchers.set(folder, this.watchFolder(folder));
    }
  }

  dispose(): void {
    this.disposed = true;
    clearTimeout(this.timer);
    for (const watcher of this.watchers.values()) watcher.dispose();
  }

  /** Folders, because a file's name may read as a pattern and because files are replaced by renaming. */
  private watchFolder(folder: string): vscode.FileSystemWatcher {
    const watcher = vscode.workspace.createFileSystemWatcher(new vscode.RelativePattern(vscode.Uri.file(folder), '*'));
    watcher.onDidCreate((uri) => this.notice(this.newNeighbours || this.files.has(uri.fsPath)));
    watcher.onDidChange((uri) => this.notice(this.files.has(uri.fsPath)));
    watcher.onDidDelete((uri) => this.notice(this.files.has(uri.fsPath)));
    return watcher;
  }

  private notice(matters: boolean): void {
    if (!matters) return;
    clearTimeout(this.timer);
    this.timer = setTimeout(this.onChange, QUIET_MS);
  }
}
