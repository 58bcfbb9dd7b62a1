/** Which nodes of a model each of the runtime's kernels stands for, after the runtime has fused and renamed them. */
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';

/** They take over the name of a value that another kernel computes. */
const MOVERS = ['ReorderInput', 'ReorderOutput', 'MemcpyFromHost', 'MemcpyToHost'];
/** The layout optimizer names a kernel after the value that it computes. */
const NAMED_FOR_VALUE = /(?:_bn|_mul)?_nchwc(?:_token_\d+)?$/;
/** Fusions add to the name of one of their nodes. */
const NAMED_FOR_NODE = /(?:\/\w+Fusion\/?|_quant|_nhwc)?(?:_token_\d+)?$/;
const PRODUCT = /Conv|MatMul|Gemm/;

/**
 * By kernel name, with the node that does most of the work first. A kernel that the runtime added has none.
 * The nodes of `model` have unique names. Without `optimized`, only kernels that kept a name are traced.
 */
export function kernelOrigins(
  kernels: readonly { name: string; op: string }[],
  model: Model,
  optimized: Model | undefined,
): Map<string, Node[]> {
  const nodes = [...model.graph.allNodes()].filter((node) => !node.is('Constant'));
  const byName = new Map(nodes.map((node) => [node.name, node]));
  const byOutput = new Map(nodes.flatMap((node) => outputNames(node).map((name) => [name, node] as const)));
  const asRun = new Map([...(optimized?.graph.allNodes() ?? [])].map((node) => [node.name, node]));
  // Include the kernels of branches that did not run, or their nodes would be assigned to other kernels.
  const all = [...new Map([...kernels, ...asRun.values()].map(({ name, op }) => [name, { name, op }])).values()];
  const groups = all.map(({ name, op }) => ({ name, op, kernel: asRun.get(name), members: new Array<Node>() }));
  const claimed = new Set<Node>();
  const claim = (members: Node[], node: Node | undefined): void => {
    if (!node || claimed.has(node) || node.is('Constant')) return;
    claimed.add(node);
    members.push(node);
  };

  const working = groups.filter(({ op }) => !MOVERS.includes(op));
  for (const { name, members } of working) claim(members, byName.get(name));
  for (const { name, members } of working) {
    if (members.length > 0) continue;
    if (NAMED_FOR_VALUE.test(name)) claim(members, byOutput.get(name.replace(NAMED_FOR_VALUE, '')));
    else claim(members, byName.get(name.replace(NAMED_FOR_NODE, '')));
  }
  for (const { kernel, members } of working) for (const name of outputNames(kernel)) claim(members, byOutput.get(name));
  for (const { kernel, members } of working) {
    for (const ops of kernel ? opsFusedAfter(kernel) : []) {
      const next = members.at(-1)?.outputs[0]?.soleUser;
      if (next?.is(...ops)) claim(members, next);
    }
  }
  // What remains has no kernel of its own. It belongs to its reader, unless its value is still there as a constant.
  const remaining = new Set(optimized?.graph.allGraphs().flatMap((graph) => graph.values().map(({ name }) => name)));
  for (const { members } of optimized ? working : []) {
    for (const member of members) {
      for (const input of member.inputs)
        if (input && !remaining.has(input.name) && dependsOnData(input.producer)) claim(members, input.producer);
    }
  }
  const position = new Map(nodes.map((node, index) => [node, index]));
  return new Map(
    groups.map(({ name, op, members }) => {
      const rank = (node: Node): number => position.get(node)! - (namesake(node, op) ? nodes.length : 0);
      return [name, members.sort((a, b) => rank(a) - rank(b))];
    }),
  );
}

function outputNames(node: Node | undefined): string[] {
  return (node?.outputs ?? []).flatMap((value) => value?.name ?? []);
}

/** A blocked-layout convolution keeps its name when it takes in a residual Add and an activation. */
function opsFusedAfter(kernel: Node): string[][] {
  if (kernel.op !== 'Conv') return [];
  const activation = kernel.string('activation');
  return [...(kernel.inputs[3] ? [['Add', 'Sum']] : []), ...(activation ? [[activation]] : [])];
}

/** Nodes that only prepare a weight are computed while the model loads. A quantized weight goes into the kernel. */
function dependsOnData(node: Node | undefined): node is Node {
  const isStored = (input: Node['inputs'][number]): boolean =>
    !input || Boolean(input.tensor ?? input.producer?.is('Constant'));
  return node !== undefined && (node.is('DequantizeLinear') || !node.inputs.every(isStored));
}

/** In a fused kernel, the product or the convolution takes most of the time. */
function namesake({ op }: Node, kernelOp: string): boolean {
  return PRODUCT.test(kernelOp) ? PRODUCT.test(op) : kernelOp.includes(op);
}
