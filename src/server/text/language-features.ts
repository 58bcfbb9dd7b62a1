/** The standard requests about a model's text. The server makes that text, so none is sent to it. */
import {
  MarkupKind,
  SymbolKind,
  type Connection,
  type DocumentSymbol,
  type ServerCapabilities,
  type TextDocumentIdentifier,
  type TextDocumentPositionParams,
} from 'vscode-languageserver';
import type { TextTarget } from '../../onnx/text/model-text';
import { outlineOf, type TextSymbol } from '../../onnx/text/outline';
import { JobError } from '../../protocol/errors';
import { SHOW_IN_GRAPH, type TextRange } from '../../protocol/text-view';
import type { ModelStore } from '../model-store';
import type { OpenModel } from '../open-model';
import { modelPathOf } from './addresses';
import { hoverOf } from './hover';
import { itemAt } from './places';

export const TEXT_CAPABILITIES: ServerCapabilities = {
  hoverProvider: true,
  definitionProvider: true,
  referencesProvider: true,
  documentHighlightProvider: true,
  documentSymbolProvider: true,
  codeActionProvider: true,
};

const SYMBOL_KINDS: Record<TextSymbol['kind'], SymbolKind> = {
  graph: SymbolKind.Module,
  function: SymbolKind.Function,
  input: SymbolKind.Variable,
  weight: SymbolKind.Constant,
  node: SymbolKind.Operator,
};

export function serveTextView(connection: Connection, store: ModelStore): void {
  /** The tab says so when a model cannot be read; each hover need not say it again. */
  function inModel<Result>({ uri }: TextDocumentIdentifier, answer: (model: OpenModel) => Result): Result | undefined {
    try {
      return answer(store.get(modelPathOf(uri)));
    } catch (error) {
      if (error instanceof JobError) return undefined;
      throw error;
    }
  }

  function atWord<Result>(
    { textDocument, position }: TextDocumentPositionParams,
    answer: (model: OpenModel, target: TextTarget, range: TextRange) => Result,
  ): Result | undefined {
    return inModel(textDocument, (model) => {
      const word = model.text.at(position);
      return word && answer(model, word.target, word.range);
    });
  }

  connection.onHover((params) =>
    atWord(params, (model, target, range) => {
      const value = hoverOf(model, target);
      return value ? { range, contents: { kind: MarkupKind.Markdown, value } } : undefined;
    }),
  );
  connection.onDefinition((params) =>
    atWord(params, ({ text }, target) => {
      const range = text.definition(target);
      return range && { uri: params.textDocument.uri, range };
    }),
  );
  connection.onReferences((params) =>
    atWord(params, ({ text }, target) =>
      text.references(target, params.context.includeDeclaration).map((range) => ({ ...params.textDocument, range })),
    ),
  );
  connection.onDocumentHighlight((params) =>
    atWord(params, ({ text }, target) => text.references(target).map((range) => ({ range }))),
  );
  connection.onDocumentSymbol(({ textDocument }) => inModel(textDocument, ({ text }) => outlineOf(text).map(symbolOf)));
  connection.onCodeAction(({ textDocument, context: { diagnostics } }) => {
    const [first] = diagnostics;
    const item = first && inModel(textDocument, (model) => itemAt(model, first.range.start));
    const command = { title: 'Show in graph', command: SHOW_IN_GRAPH, arguments: [textDocument.uri, item] };
    return item ? [{ title: command.title, kind: 'quickfix', diagnostics, command }] : [];
  });
}

function symbolOf({ kind, children, ...symbol }: TextSymbol): DocumentSymbol {
  return { ...symbol, kind: SYMBOL_KINDS[kind], children: children.map(symbolOf) };
}
