import type { Graph } from '../../ir/graph';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';

/** What a word of the text stands for. */
export type TextTarget =
  /** A value where a graph lists it: as an input, a weight, an output or a declared type. */
  | { kind: 'value'; value: Value }
  /** The name or the operator of a node. */
  | { kind: 'node'; node: Node }
  | { kind: 'input' | 'output'; node: Node; index: number; value: Value }
  /** Its name and its value; of one that holds graphs, the name only. */
  | { kind: 'attribute'; node: Node; name: string }
  /** The name of a graph, or of the function whose body it is. */
  | { kind: 'graph'; graph: Graph };

/** Offsets into the text. */
export interface Extent {
  start: number;
  end: number;
}

/** The text of a node or a graph, and the first of its words. */
export interface Block extends Extent {
  firstWord: number;
}

const INDENT = '  ';

/** Builds the text line by line, and notes what stands where. */
export class TextWriter {
  readonly lineStarts = [0];
  /** The words in order, as parallel lists, since a large model has a million. */
  readonly words = { starts: [] as number[], ends: [] as number[], targets: [] as TextTarget[] };
  readonly blocks = new Map<Node | Graph, Block>();
  /** The word that defines each value. */
  readonly definitions = new Map<Value, number>();

  private readonly lines: string[] = [];
  private parts: string[] = [];
  private remarks: string[] = [];
  private offset = 0;
  private depth = 0;

  write(text: string): void {
    this.parts.push(text);
    this.offset += text.length;
  }

  word(text: string, target: TextTarget): void {
    this.words.starts.push(this.offset);
    this.write(text);
    this.words.ends.push(this.offset);
    this.words.targets.push(target);
  }

  /** Makes the next word the definition of a value. */
  define(value: Value): void {
    if (!this.definitions.has(value)) this.definitions.set(value, this.words.starts.length);
  }

  /** For a comment at the end of the current line. */
  remark(text: string): void {
    this.remarks.push(text);
  }

  newLine(): void {
    if (this.remarks.length > 0) this.write(`  # ${this.remarks.join('; ')}`);
    this.lines.push(this.parts.join(''));
    [this.parts, this.remarks] = [[], []];
    this.lineStarts.push(++this.offset);
    this.write(INDENT.repeat(this.depth));
  }

  block(subject: Node | Graph, write: () => void): void {
    const block = { start: this.offset, end: this.offset, firstWord: this.words.starts.length };
    this.blocks.set(subject, block);
    write();
    block.end = this.offset;
  }

  inline<Item>(items: Iterable<Item>, write: (item: Item, index: number) => void): void {
    let index = 0;
    for (const item of items) {
      if (index > 0) this.write(', ');
      write(item, index++);
    }
  }

  /** Each item on a line of its own, indented between two brackets. */
  stacked<Item>(brackets: string, items: readonly Item[], write: (item: Item) => void, separator = ','): void {
    this.write(brackets.charAt(0));
    this.depth++;
    for (const [index, item] of items.entries()) {
      this.newLine();
      write(item);
      if (index < items.length - 1) this.write(separator);
    }
    this.depth--;
    if (items.length > 0) this.newLine();
    this.write(brackets.charAt(1));
  }

  finish(): string {
    this.newLine();
    return `${this.lines.splice(0).join('\n')}\n`;
  }
}
