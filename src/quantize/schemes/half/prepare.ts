import { nodesNamed, nodesOfType } from '../../../analysis/node-patterns';
import type { Model } from '../../../ir/model';
import type { Node } from '../../../ir/node';
import { inlineFunctions } from '../../../passes/inline-functions';
import { mergeChanges, runPasses, type Change } from '../../../passes/pass';
import { HALF_FORMATS, type HalfType } from '../../../passes/precision/half-type';
import { rescaleBiases } from '../../../passes/precision/rescale-biases';
import { HalfSurvey } from '../../../passes/precision/survey';
import { liftConstants } from '../../../passes/simplify/lift-constants';
import { removeDead } from '../../../passes/simplify/remove-dead';
import { uniqueNames } from '../../../passes/simplify/unique-names';
import { unlistWeights } from '../../../passes/simplify/unlist-weights';
import type { Context } from '../../../runtime/context';

export interface BlockLists {
  excludeOps?: readonly string[];
  excludeNodes?: readonly string[];
}

/** Makes every weight an initializer and every node part of the main graph, and applies the block lists. */
export async function prepareForHalf(
  model: Model,
  type: HalfType,
  lists: BlockLists,
  context: Context,
): Promise<{ survey: HalfSurvey; changes: Change[] }> {
  const inlined = { id: 'inline-functions', summary: 'Local functions inlined', count: model.functions.length };
  const callers = inlineFunctions(model);
  const excluded = excludedNodes([...model.graph.allNodes()], callers, lists, context);
  const passes = [unlistWeights, uniqueNames, liftConstants, removeDead, rescaleBiases(HALF_FORMATS[type])];
  const changes = mergeChanges([inlined, ...(await runPasses(model, passes, context))]);
  const survey = new HalfSurvey(model, type);
  for (const [node, reason] of excluded) survey.keep(node, reason);
  if (type === 'float16') for (const node of blockedInSubgraphs(model)) survey.keep(node, LOSES_ITS_SCALES);
  return { survey, changes };
}

const LOSES_ITS_SCALES = "inside a subgraph, ONNX Runtime's CPU kernel for blocks can give zeros with fp16 scales";

/**
 * The runtime widens such a product by casting its scales, and packs the weight before that cast has run. It folds
 * the cast only in the main graph. It also makes that kernel of a DequantizeLinear in blocks, through Transposes.
 */
function blockedInSubgraphs({ graph }: Model): Node[] {
  return [...graph.allNodes()].flatMap((node) => {
    if (node.graph === graph) return [];
    if (node.is('com.microsoft::MatMulNBits')) return node;
    const source = node.is('MatMul', 'Gemm') ? node.inputs[1]?.producer : undefined;
    if (!source?.is('DequantizeLinear') || !source.int('block_size')) return [];
    return [
      node,
      source,
      ...source.inputs.flatMap((input) => (input?.producer?.is('Transpose') ? input.producer : [])),
    ];
  });
}

/** Excluding a call, or a node with subgraphs, excludes everything in it. */
function excludedNodes(
  nodes: readonly Node[],
  callers: ReadonlyMap<Node, Node>,
  { excludeOps = [], excludeNodes = [] }: BlockLists,
  context: Context,
): Map<Node, string> {
  const known = [...nodes, ...new Set(callers.values())];
  const [hasName, hasType] = [
    nodesNamed(excludeNodes, known, '--exclude-nodes'),
    nodesOfType(excludeOps, known, '--exclude-ops', (message) => context.warn(message)),
  ];
  const reasonFor = (node: Node | undefined): string | undefined => {
    if (!node) return undefined;
    if (hasName(node)) return 'it was excluded by name';
    return hasType(node) ? 'its operator type was excluded' : reasonFor(callers.get(node));
  };
  const excluded = new Map<Node, string>();
  for (const node of nodes) {
    const owner = node.graph?.owner;
    const reason = reasonFor(node) ?? (owner && excluded.get(owner));
    if (reason) excluded.set(node, reason);
  }
  return excluded;
}
