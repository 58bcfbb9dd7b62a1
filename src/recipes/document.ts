import {
  findNodeAtLocation,
  getNodePath,
  getNodeValue,
  parseTree,
  printParseErrorCode,
  createScanner,
  type JSONPath,
  type Node,
  type ParseError,
} from 'jsonc-parser';
import { isObject } from '../protocol/collections';
import { InputError } from '../protocol/errors';

export type Location = Readonly<JSONPath>;
export type JsonObject = Record<string, unknown>;

export interface RecipeProblem {
  message: string;
  /** Both count from 1. */
  line: number;
  column: number;
}

const MOST_PROBLEMS_SHOWN = 20;
/** The parser recurses. */
const MOST_LEVELS = 100;

const SYNTAX_ERRORS: Partial<Record<ReturnType<typeof printParseErrorCode>, string>> = {
  InvalidNumberFormat: 'This is not a number',
  PropertyNameExpected: 'A name in double quotes should come here',
  ValueExpected: 'A value should come here',
  ColonExpected: 'A colon should come here',
  CommaExpected: 'A comma should come before this',
  CloseBraceExpected: 'A closing } is missing',
  CloseBracketExpected: 'A closing ] is missing',
  EndOfFileExpected: 'The recipe is over before this; remove it, or check the brackets',
  UnexpectedEndOfComment: 'This comment is never closed',
  UnexpectedEndOfString: 'This text has no closing quote',
  InvalidEscapeCharacter: 'A backslash must be doubled in JSON; write paths with / or \\\\',
  InvalidUnicode: 'A backslash must be doubled in JSON; write paths with / or \\\\',
};

/** JSON with comments, and the problems found in it, each at its place in the text. */
export class RecipeDocument {
  readonly problems: RecipeProblem[] = [];
  /** Undefined when the text is no JSON object. */
  readonly content: JsonObject | undefined;
  private readonly root: Node | undefined;

  constructor(
    readonly path: string,
    private readonly text: string,
  ) {
    const errors: ParseError[] = [];
    const tooDeep = tooDeepAt(text);
    if (tooDeep !== undefined) {
      this.add(tooDeep, `This is nested more than ${MOST_LEVELS} levels deep; check the brackets.`);
      return;
    }
    this.root = parseTree(text, errors, { allowTrailingComma: true });
    // Later errors mostly follow from the first.
    const [first] = errors;
    const value: unknown = this.root && getNodeValue(this.root);
    if (first) this.add(first.offset, syntaxProblem(first, text));
    else if (isObject(value)) this.content = value;
    else this.add(0, 'A recipe is a JSON object with "model" and "steps".');
    if (this.root && !first) this.findRepeatedKeys(this.root);
  }

  /** Points at the key of `location`, or at the nearest thing around it that exists. */
  report(location: Location, message: string): void {
    const node = this.nodeAt(location);
    this.add((node?.parent?.type === 'property' ? node.parent : node)?.offset ?? 0, message);
  }

  /** In the order of the text, which JavaScript objects do not keep for keys such as "2" and "1". */
  keysAt(location: Location): string[] {
    return [...new Set((this.nodeAt(location)?.children ?? []).map(keyOf))];
  }

  toError(): InputError {
    const lines = this.problems
      .toSorted((a, b) => a.line - b.line || a.column - b.column)
      .map(({ line, column, message }) => `${this.path}:${line}:${column}: ${message}`);
    const more = lines.length - MOST_PROBLEMS_SHOWN;
    if (more > 0) lines.splice(MOST_PROBLEMS_SHOWN, more, `There are ${more} more.`);
    return new InputError(lines.join('\n'));
  }

  private nodeAt(location: Location): Node | undefined {
    for (let length = location.length; this.root && length > 0; length--) {
      const node = findNodeAtLocation(this.root, location.slice(0, length));
      if (node) return node;
    }
    return this.root;
  }

  /** JSON parsers keep the last one and drop the rest without a word. */
  private findRepeatedKeys(root: Node): void {
    const nodes = [root];
    for (const node of nodes) {
      const seen = new Set<string>();
      for (const child of node.children ?? []) {
        nodes.push(child);
        if (child.type !== 'property') continue;
        const key = keyOf(child);
        const where = node.parent ? ` in ${getNodePath(node).join('.')}` : '';
        if (seen.has(key)) this.add(child.offset, `"${key}" is given twice${where}; keep one.`);
        seen.add(key);
      }
    }
  }

  private add(offset: number, message: string): void {
    const lines = this.text.slice(0, offset).split(/\r\n?|\n/);
    const [line, column] = [lines.length, lines.at(-1)!.length + 1];
    if (!this.problems.some((known) => known.line === line && known.column === column && known.message === message))
      this.problems.push({ message, line, column });
  }
}

function tooDeepAt(text: string): number | undefined {
  const scanner = createScanner(text, true);
  for (let depth = 0; scanner.getPosition() < text.length;) {
    scanner.scan();
    const first = text[scanner.getTokenOffset()];
    if (first === '}' || first === ']') depth = Math.max(0, depth - 1);
    else if ((first === '{' || first === '[') && ++depth > MOST_LEVELS) return scanner.getTokenOffset();
  }
  return undefined;
}

function syntaxProblem({ error, offset, length }: ParseError, text: string): string {
  if (!text.trim()) return 'The file is empty; a recipe is a JSON object with "model" and "steps".';
  const symbol = text.slice(offset, offset + Math.min(length, 30));
  const unknown = `${symbol} is not JSON; remove it, or put it in straight double quotes if it is text`;
  return `${SYNTAX_ERRORS[printParseErrorCode(error)] ?? unknown}.`;
}

function keyOf(property: Node): string {
  return String(property.children?.[0]?.value);
}
