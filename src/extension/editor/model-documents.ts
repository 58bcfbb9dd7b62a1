import type * as vscode from 'vscode';
import type { ServerClient } from '../server-client';
import { ModelDocument } from './model-document';

/** Keeps a model open until it is disposed. */
export interface ModelHold extends vscode.CustomDocument {
  document: ModelDocument;
}

/** The graph and the text of a model share one document, which closes with the last of them. */
export class ModelDocuments {
  private readonly open = new Map<string, { document: ModelDocument; holds: number }>();

  constructor(readonly server: ServerClient) {}

  hold(uri: vscode.Uri): ModelHold {
    const key = uri.toString();
    const entry = this.open.get(key) ?? { document: new ModelDocument(uri, this.server), holds: 0 };
    this.open.set(key, entry);
    entry.holds++;
    const dispose = (): void => {
      if (--entry.holds > 0) return;
      this.open.delete(key);
      entry.document.dispose();
    };
    return { uri, document: entry.document, dispose };
  }
}
