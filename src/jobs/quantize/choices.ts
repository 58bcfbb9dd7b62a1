import { nodesNamed, nodesOfType, splitList, type NodeNames } from '../../analysis/node-patterns';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { InputError } from '../../protocol/errors';
import { METHOD_NAMES } from '../../quantize/plan/method-names';
import { EXCLUDED_BY_NAME, NOT_INCLUDED, type NodeChoices } from '../../quantize/plan/node-choices';
import type { Context } from '../../runtime/context';
import { flagName } from '../options';
import type { QuantizeOptions } from './job';

/** Splits "left=right" at its last equals sign. */
function splitAssignment(text: string, flag: string, example: string): [string, string] {
  const cut = text.lastIndexOf('=');
  if (cut <= 0 || cut === text.length - 1) throw new InputError(`${flag} cannot be "${text}"; write it as ${example}.`);
  return [text.slice(0, cut), text.slice(cut + 1)];
}

/** Taken before preparation, which rewrites nodes in place. */
export function namesOfNodes(model: Model): Map<Node, NodeNames> {
  const nodes = model.allGraphs().flatMap((graph) => graph.nodeList());
  return new Map(nodes.map((node) => [node, { label: node.label, op: node.op, qualifiedOp: node.qualifiedOp }]));
}

/**
 * Applies the options that pick nodes to the prepared model. `former` are the nodes as the user saw them: a pattern
 * for one that preparation has folded away is no mistake, and one that it has rewritten still answers to its old type.
 */
export function chooseNodes(
  model: Model,
  former: ReadonlyMap<Node, NodeNames>,
  options: QuantizeOptions,
  context: Context,
): NodeChoices {
  const note = (message: string): void => context.warn(message);
  const nodes = [...model.graph.allNodes()];
  const known = [...nodes, ...former.values()];
  const test = (
    key: 'includeOps' | 'excludeOps' | 'includeNodes' | 'excludeNodes' | 'int16Nodes' | 'floatOutputs',
  ): ((node: Node) => boolean) | undefined => {
    const items = options[key];
    if (!items?.length) return undefined;
    const matches = (key.endsWith('Nodes') ? nodesNamed : nodesOfType)(items, known, `--${flagName(key)}`, note);
    return (node) => matches(node) || matches(former.get(node) ?? node);
  };
  const [includedOp, includedNode, excludedOp, excludedNode, isWide] = [
    test('includeOps'),
    test('includeNodes'),
    test('excludeOps'),
    test('excludeNodes'),
    test('int16Nodes'),
  ];
  test('floatOutputs');
  nodesOfType([...channelAxesOf(options).keys()], known, '--channel-axis', note);
  const reasonFor = (node: Node): string | undefined => {
    if (excludedNode?.(node)) return EXCLUDED_BY_NAME;
    if (excludedOp?.(node)) return 'its operator type was excluded';
    if (!options.subgraphs && node.graph !== model.graph) return NOT_INCLUDED;
    // Saturation takes the place of a Relu or Clip after a quantized layer, whether or not that is listed.
    if (node.is('Relu', 'Clip')) return undefined;
    return includedOp?.(node) === false || includedNode?.(node) === false ? NOT_INCLUDED : undefined;
  };
  const methods = (options.nodeMethod ?? []).flatMap((text) => {
    const [pattern, name] = splitAssignment(text, '--node-method', 'PATTERN=percentile');
    const method = METHOD_NAMES.find((candidate) => candidate === name);
    if (!method) throw new InputError(`--node-method cannot use "${name}"; choose one of ${METHOD_NAMES.join(', ')}.`);
    return nodes.filter(nodesNamed([pattern], known, '--node-method')).map((node) => [node.name, method] as const);
  });
  const reasons = nodes.map((node) => [node.name, reasonFor(node) ?? ''] as const);
  return {
    excluded: new Map(reasons.filter(([, reason]) => reason)),
    wide: new Set(nodes.filter((node) => isWide?.(node)).map(({ name }) => name)),
    methods: new Map(methods),
  };
}

export function channelAxesOf({ channelAxis = [] }: QuantizeOptions): Map<string, number> {
  return new Map(
    splitList(channelAxis).map((text) => {
      const [op, axis] = splitAssignment(text, '--channel-axis', 'MatMul=0');
      if (!/^-?\d+$/.test(axis))
        throw new InputError(`--channel-axis cannot be "${text}"; the axis must be a whole number.`);
      return [op, Number(axis)];
    }),
  );
}
