import { calleeFinder, type CalleeFinder } from '../../ir/calls';
import type { Graph } from '../../ir/graph';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { lastAtMost } from '../../protocol/collections';
import type { TextPosition, TextRange } from '../../protocol/text-view';
import type { Extent, TextTarget, TextWriter } from './text-writer';

export type { TextTarget };

/** A printed model, with what a language server needs to move around in it. Names resolve by scope, not by spelling. */
export class ModelText {
  readonly text: string;
  private readonly calleeOf: CalleeFinder;

  constructor(
    readonly model: Model,
    private readonly index: TextWriter,
  ) {
    this.text = index.finish();
    this.calleeOf = calleeFinder(model.functions);
  }

  /** The word at a position, or one that ends there. */
  at(position: TextPosition): { target: TextTarget; range: TextRange } | undefined {
    const offset = this.offsetOf(position);
    const { starts, ends, targets } = this.index.words;
    const word = lastAtMost(starts, offset);
    const target = targets[word];
    return target && offset <= ends[word]! ? { target, range: this.wordRange(word) } : undefined;
  }

  /** The innermost node that a line belongs to. */
  nodeAtLine(line: number): Node | undefined {
    const { lineStarts, words, blocks } = this.index;
    const [start, next] = [lineStarts[line], lineStarts[line + 1]];
    if (start === undefined || next === undefined) return undefined;
    const target = words.targets[lastAtMost(words.starts, next - 1)];
    let node =
      target && ('node' in target ? target.node : ('graph' in target ? target.graph : target.value.graph)?.owner);
    while (node && (blocks.get(node)?.end ?? 0) < start) node = node.graph?.owner;
    return node;
  }

  /** Where a value, or the local function that a node calls, is defined. */
  definition(target: TextTarget): TextRange | undefined {
    if ('value' in target) return this.rangeOfValue(target.value);
    const graph = this.graphOf(target);
    return graph && this.rangeOfGraph(graph);
  }

  /** Every mention of a value, or every call of a local function, in the order of the text. */
  references(target: TextTarget, includeDefinition = true): TextRange[] {
    const { words, definitions } = this.index;
    const value = 'value' in target ? target.value : undefined;
    const graph = this.graphOf(target);
    const callee = this.model.functions.find(({ body }) => body === graph);
    const definition = value ? definitions.get(value) : graph && this.index.blocks.get(graph)?.firstWord;
    const mentions = (other: TextTarget, word: number): boolean => {
      if ('value' in other) return other.value === value;
      if (other.kind !== 'node' || other.node.op !== callee?.name) return false;
      return this.calleeOf(other.node) === callee && word === this.operatorWord(other.node);
    };
    const found: TextRange[] = [];
    words.targets.forEach((other, word) => {
      if (word === definition ? includeDefinition : mentions(other, word)) found.push(this.wordRange(word));
    });
    return found;
  }

  /** Its name where it is defined. Undefined for a name that nothing defines. */
  rangeOfValue(value: Value): TextRange | undefined {
    const word = this.index.definitions.get(value);
    return word === undefined ? undefined : this.wordRange(word);
  }

  /** The given input or attribute of a node where it has that, else its operator. */
  rangeOfNode(node: Node, { input, attribute }: { input?: number; attribute?: string } = {}): TextRange | undefined {
    const isPart = (target: TextTarget): boolean =>
      (target.kind === 'input' && target.index === input) || (target.kind === 'attribute' && target.name === attribute);
    const part = input === undefined && attribute === undefined ? undefined : this.findWord(node, isPart);
    const word = part ?? this.operatorWord(node);
    return word === undefined ? undefined : this.wordRange(word);
  }

  /** The name of a graph, or of the function whose body it is. */
  rangeOfGraph(graph: Graph): TextRange | undefined {
    const block = this.index.blocks.get(graph);
    return block && this.wordRange(block.firstWord);
  }

  /** All the text of a node or a graph. */
  extentOf(subject: Node | Graph): TextRange | undefined {
    const block = this.index.blocks.get(subject);
    return block && this.range(block);
  }

  private graphOf(target: TextTarget): Graph | undefined {
    if (target.kind === 'node') return this.calleeOf(target.node)?.body;
    return target.kind === 'graph' ? target.graph : undefined;
  }

  private operatorWord(node: Node): number | undefined {
    return this.findWord(node, ({ kind }) => kind === 'node', node.name ? 1 : 0);
  }

  private findWord(node: Node, matches: (target: TextTarget) => boolean, skip = 0): number | undefined {
    const { words, blocks } = this.index;
    const block = blocks.get(node);
    if (!block) return undefined;
    for (let word = block.firstWord + skip; (words.starts[word] ?? Infinity) < block.end; word++) {
      const target = words.targets[word]!;
      if ('node' in target && target.node === node && matches(target)) return word;
    }
    return undefined;
  }

  private wordRange(word: number): TextRange {
    return this.range({ start: this.index.words.starts[word]!, end: this.index.words.ends[word]! });
  }

  private range({ start, end }: Extent): TextRange {
    return { start: this.positionOf(start), end: this.positionOf(end) };
  }

  private positionOf(offset: number): TextPosition {
    const line = lastAtMost(this.index.lineStarts, offset);
    return { line, character: offset - this.index.lineStarts[line]! };
  }

  private offsetOf({ line, character }: TextPosition): number {
    const { lineStarts } = this.index;
    return Math.min((lineStarts[line] ?? Infinity) + character, (lineStarts[line + 1] ?? Infinity) - 1);
  }
}
