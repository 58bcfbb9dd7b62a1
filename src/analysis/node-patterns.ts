/** How users pick nodes: by operator type, or by a name that may be a pattern. */
import { splitOp } from '../ir/builder';
import type { Node } from '../ir/node';
import { knownOperators } from '../onnx/schemas/lookup';
import { InputError, unlessFailed } from '../protocol/errors';
import { formatList } from '../protocol/format';

/** What a pattern can refer to. */
export type NodeNames = Pick<Node, 'label' | 'op' | 'qualifiedOp'>;
export type NodeTest = (node: NodeNames) => boolean;

/**
 * A pattern is read as the first of these that matches a node: an exact name, a wildcard pattern with * and ?, a
 * regular expression for the whole name, or several patterns with commas between them. One that matches none of
 * `nodes` is an error, since it is nearly always a typing mistake. `flag` names the option in that error.
 */
export function nodesNamed(patterns: readonly string[], nodes: readonly NodeNames[], flag: string): NodeTest {
  const labels = nodes.map((node) => node.label);
  const known = new Set(labels);
  const exact = new Set<string>();
  const expressions: RegExp[] = [];
  const add = (pattern: string): void => {
    // Keyboards and editors differ in how they spell an accented letter.
    const name = [pattern, pattern.normalize('NFC'), pattern.normalize('NFD')].find((form) => known.has(form));
    if (name !== undefined) return void exact.add(name);
    const regular = unlessFailed(() => new RegExp(`^(?:${pattern})$`, 's'));
    const expression = [wildcard(pattern), regular].find(
      (candidate) => candidate && labels.some((label) => candidate.test(label)),
    );
    if (expression) return void expressions.push(expression);
    if (pattern.includes(',')) return splitList([pattern]).forEach(add);
    const near = labels.find((label) => label.toLowerCase().includes(pattern.toLowerCase()));
    const advice = near ? `did you mean "${near}", or "*${pattern}*"?` : 'give a node name, with * for any text.';
    throw new InputError(`${flag} "${pattern}" matches no node; ${advice}`);
  };
  patterns.forEach(add);
  return ({ label }) => exact.has(label) || expressions.some((expression) => expression.test(label));
}

/** ONNX Runtime has this one in the standard domain, where the standard does not. */
const UNLISTED_TYPES = ['SimplifiedLayerNormalization'];

/** It may be a pattern. */
export function isOperatorType(type: string): boolean {
  const pattern = wildcard(type);
  return [...knownOperators(), ...UNLISTED_TYPES].some((name) => pattern.test(name) || pattern.test(splitOp(name).op));
}

/**
 * Operator types, with commas between them or not. A real one that the model lacks gets a `note`, so that one recipe
 * serves many models. Any other that matches none of `nodes` is an error.
 */
export function nodesOfType(
  types: readonly string[],
  nodes: readonly NodeNames[],
  flag: string,
  note: (message: string) => void,
): NodeTest {
  const absent: string[] = [];
  const tests = splitList(types).map((type) => {
    const pattern = wildcard(type);
    const test: NodeTest = (node) => pattern.test(node.op) || pattern.test(node.qualifiedOp);
    if (nodes.some(test)) return test;
    if (!isOperatorType(type)) {
      const present = formatList([...new Set(nodes.map((node) => node.op))].sort(), 30);
      throw new InputError(`${flag} "${type}" matches no node and is no operator type; the model has ${present}.`);
    }
    absent.push(type);
    return test;
  });
  if (absent.length > 0) note(`The model has no node of a type that ${flag} names: ${formatList(absent, Infinity)}.`);
  return (node) => tests.some((test) => test(node));
}

export function splitList(items: readonly string[]): string[] {
  return items.flatMap((item) => item.split(',').map((part) => part.trim())).filter(Boolean);
}

function wildcard(pattern: string): RegExp {
  const source = pattern
    .replace(/[.+^${}()|[\]\\]/g, '\\$&')
    .replace(/\*+/g, '.*')
    .replaceAll('?', '.');
  return new RegExp(`^${source}$`, 's');
}
