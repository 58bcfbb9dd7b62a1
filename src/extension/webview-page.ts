import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import * as vscode from 'vscode';
import { messageOf } from '../protocol/errors';
import type { Handlers, HostMessage, RequestMessage, RequestTable } from '../protocol/messages';

/** The name of a script and a style sheet in dist/webview. */
type Bundle = 'editor' | 'job' | 'folder';

export interface PageOptions<Requests extends RequestTable<Requests>> {
  extensionUri: vscode.Uri;
  bundle: Bundle;
  handlers: Handlers<Requests>;
}

/** Loads one of our bundles in a panel and answers its requests for as long as the panel lives. */
export class WebviewPage<Requests extends RequestTable<Requests>, Event> {
  private open = true;

  constructor(
    readonly panel: vscode.WebviewPanel,
    private readonly options: PageOptions<Requests>,
  ) {
    const { webview } = panel;
    const folder = vscode.Uri.joinPath(options.extensionUri, 'dist', 'webview');
    const listener = webview.onDidReceiveMessage((request: RequestMessage<Requests>) => void this.answer(request));
    panel.onDidDispose(() => {
      this.open = false;
      listener.dispose();
    });
    webview.options = { enableScripts: true, localResourceRoots: [] };
    webview.html = pageHtml(folder, options.bundle);
  }

  emit(event: Event): void {
    this.post({ kind: 'event', event });
  }

  private async answer<Method extends keyof Requests>(request: RequestMessage<Requests, Method>): Promise<void> {
    const { id, method, params } = request;
    try {
      this.post({ kind: 'result', id, result: await this.options.handlers[method](params) });
    } catch (error) {
      this.post({ kind: 'error', id, message: messageOf(error) });
    }
  }

  /** As text, because VS Code calls a function for each value in an object, on both sides, and a graph has many. */
  private post(message: HostMessage<Event>): void {
    if (this.open) void this.panel.webview.postMessage(JSON.stringify(message));
  }
}

/** The hash of the empty string. The toolkit adds an empty style element to test for :focus-visible. */
const EMPTY_STYLE = `'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='`;

/**
 * Nothing from a model goes into this text: it reaches the page as data, in messages. The bundles do, because a
 * webview fetches each file through a service worker and the window, and over the network from a remote machine.
 */
function pageHtml(folder: vscode.Uri, bundle: Bundle): string {
  const read = (name: string): string =>
    readFileSync(vscode.Uri.joinPath(folder, name).fsPath, 'utf8').replace(/^..# sourceMappingURL=.*/m, '');
  // The bundler escapes a closing tag in a string, but not the start of a comment, which could hide the real one.
  const script = (name: string): string => read(`${name}.js`).replaceAll('<!--', '\\x3C!--');
  const worker = bundle === 'editor' ? script('layout-worker') : '';
  const nonce = randomBytes(16).toString('base64');
  const policy = [
    `default-src 'none'`,
    `script-src 'nonce-${nonce}'`,
    `style-src 'nonce-${nonce}' ${EMPTY_STYLE}`,
    `font-src data:`,
    // Saving a graph as PNG draws its SVG as an image.
    `img-src blob: data:`,
    `media-src data:`,
    // A webview can start a worker only from a blob.
    `worker-src blob:`,
    `base-uri 'none'`,
    `form-action 'none'`,
  ].join('; ');
  return `<!DOCTYPE html>
<html lang="en">
  <head>
    <meta charset="UTF-8">
    <meta http-equiv="Content-Security-Policy" content="${policy}">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <style nonce="${nonce}">${read(`${bundle}.css`)}</style>
    <script type="text/plain" id="layout-worker">${worker}</script>
    <script type="module" nonce="${nonce}">${script(bundle)}</script>
  </head>
  <body></body>
</html>`;
}
