/**
 * Builds a model from a few lines of text, so that a test shows its whole graph:
 *
 *   parseModel(`
 *     opset 13                              # also: opset com.microsoft 1
 *     input x float[N,4]
 *     const shape int64[2] = -1 2           # larger weights come from the second argument
 *     y = MatMul(x, w)                      # the node is named y; \`[name] y = ...\` names it otherwise
 *     a, b = Split<axis=1>(y)               # 1 is an int, 1.0 a float; also [1,2], "text", float16, $weight
 *     z = If<then_branch={ t = Relu(a); output t float }, else_branch={ t = Neg(a); output t float }>(c)
 *     output z float[N,2]
 *   `, { w: randomTensor([4, 4]) })
 *
 * An empty argument is an omitted input. Statements end at a newline or a semicolon.
 */
import { attribute } from '../../src/ir/attribute';
import { splitOp } from '../../src/ir/builder';
import { isElementType } from '../../src/ir/element-type';
import { Graph } from '../../src/ir/graph';
import { Model } from '../../src/ir/model';
import { Node } from '../../src/ir/node';
import { Tensor } from '../../src/ir/tensor';
import { Value } from '../../src/ir/value';
import { tensorType } from '../../src/ir/value-type';
import { elementCode } from '../../src/onnx/codes';
import { lowestIrVersion } from '../../src/onnx/ir-version';

export function parseModel(text: string, weights: Record<string, Tensor> = {}): Model {
  const model = new Model(new Graph('main'));
  const weight = (name) => {
    if (!weights[name]) throw new Error(`"${name}" is not defined`);
    const value = new Value(name);
    value.tensor = weights[name];
    model.graph.addInitializer(value);
    outermost.set(name, value);
    return value;
  };
  const outermost = new Map();

  function parseAttribute(source, scopes) {
    if (source[0] === '{') return attribute.graph(parseGraph(source.slice(1, -1), new Graph('body'), scopes));
    if (source[0] === '$') return attribute.tensor(weights[source.slice(1)]);
    if (source[0] === '"') return attribute.string(JSON.parse(source));
    if (isElementType(source)) return attribute.int(elementCode(source));
    if (source.startsWith('["')) return attribute.strings(JSON.parse(source));
    const isFloat = /[.e]/.test(source);
    if (source[0] === '[') return (isFloat ? attribute.floats : attribute.ints)(JSON.parse(source));
    return (isFloat ? attribute.float : attribute.int)(Number(source));
  }

  function parseGraph(source, graph, outer) {
    const scope = new Map();
    const scopes = [scope, ...outer];
    const define = (name, type?) => scope.set(name, new Value(name, type)).get(name);
    const find = (name) => scopes.find((candidate) => candidate.has(name))?.get(name) ?? weight(name);
    for (const line of split(source, '\n;')) {
      let match;
      if ((match = /^opset (?:(\S+) )?(\d+)$/.exec(line))) model.setOpset(match[1] ?? '', Number(match[2]));
      else if ((match = /^input (\S+) (.+)$/.exec(line)))
        graph.setInputs([...graph.inputs, define(match[1], parseType(match[2]))]);
      else if ((match = /^output (\S+) (.+)$/.exec(line))) {
        find(match[1]).type = parseType(match[2]);
        graph.setOutputs([...graph.outputs, find(match[1])]);
      } else if ((match = /^const (\S+) (.+?) =(.*)$/.exec(line))) {
        const { element, shape = [] } = parseType(match[2]);
        const value = define(match[1]);
        value.tensor = Tensor.of(element, shape.map(Number), split(match[3], ' ,').map(Number));
        graph.addInitializer(value);
      } else if ((match = /^(?:\[(.*?)\] )?([^=]+?) = ([\w.:]+)(?:<(.*)>)?\(([^()]*)\)$/s.exec(line))) {
        const slots = (list, get) =>
          list.trim() ? list.split(',').map((name) => (name.trim() ? get(name.trim()) : undefined)) : [];
        const { domain, op } = splitOp(match[3]);
        const node = new Node(op, slots(match[5], find));
        for (const entry of split(match[4] ?? '', ',')) {
          const cut = entry.indexOf('=');
          node.setAttribute(entry.slice(0, cut).trim(), parseAttribute(entry.slice(cut + 1).trim(), scopes));
        }
        node.setOutputs(slots(match[2], define));
        Object.assign(node, { domain, name: match[1] ?? node.label });
        graph.insert(node);
      } else if (line) throw new Error(`Cannot parse: ${line}`);
    }
    return graph;
  }

  model.setOpset('', 17);
  parseGraph(text.replace(/(^|\s)#.*$/gm, ''), model.graph, [outermost]);
  model.irVersion = Math.max(4, lowestIrVersion(model));
  return model;
}

function parseType(source) {
  const [, element, dims] = /^(\w+)(?:\[(.*)\])?$/.exec(source.trim());
  if (!isElementType(element)) throw new Error(`"${element}" is not an element type`);
  const dim = (size) => (size === '?' ? null : /^\d+$/.test(size) ? Number(size) : size);
  return tensorType(element, dims === undefined ? undefined : split(dims, ',').map(dim));
}

/** Splits at separators that are outside all brackets and quotes. */
function split(source, separators) {
  const parts = [''];
  let [depth, quoted] = [0, false];
  for (const character of source) {
    if (character === '"') quoted = !quoted;
    if (!quoted && '<{[('.includes(character)) depth++;
    if (!quoted && '>}])'.includes(character)) depth--;
    if (depth === 0 && !quoted && separators.includes(character)) parts.push('');
    else parts[parts.length - 1] += character;
  }
  return parts.map((part) => part.trim()).filter(Boolean);
}

/** The operators of the main graph and all nested ones, in order. */
export function opsOf(model: Model): string[] {
  return [...model.graph.allNodes()].map((node) => node.op);
}

export function nodeNamed(model: Model, name: string): Node {
  const node = [...model.graph.allNodes()].find((candidate) => candidate.name === name);
  if (!node) throw new Error(`No node is named "${name}"`);
  return node;
}
