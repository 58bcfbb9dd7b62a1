import { isFloat } from '../../ir/element-type';
import type { Node } from '../../ir/node';
import { LARGEST_INSPECTED, NOT_INSPECTED, unfusedNodes } from '../../measure/kernels';
import { simulateFloat4 } from '../../measure/simulate/float4';
import { verify, type Comparison, type Verification } from '../../measure/verify';
import { asFloat4Simulation } from '../../measure/verify-simulated';
import { formatList, plural } from '../../protocol/format';
import type { Plan } from '../../quantize/plan/plan';
import { isInt8, type Settings } from '../../quantize/plan/settings';
import type { JobContext } from '../job-context';
import { verifyGuarded } from '../transform/verify-guarded';

const SATURATION =
  'On x86 processors without VNNI, uint8 × int8 kernels can saturate and give other results than these; leave out --allow-saturation to avoid that.';

/** Verifies the result, and adds what its figures do and do not say about the kernels that will run it. */
export async function verifyQuantized(
  comparison: Comparison,
  plan: Plan,
  settings: Settings,
  context: JobContext,
): Promise<Verification> {
  const { scheme, target, activations, weights, blocks } = settings;
  if (blocks.family === 'nvfp4') {
    const result = { source: simulateFloat4(comparison.model), bytes: comparison.original.bytes };
    return asFloat4Simulation(await verify({ ...comparison, result }, context));
  }
  const check = (usual: Comparison): Promise<Verification> => verify(usual, context);
  const verification = await (isFloat(activations.type) && !target.runsHere
    ? verifyGuarded(comparison, check)
    : check(comparison));
  const integer = [...plan.decisions].flatMap(([node, { scheme, wide }]) =>
    (scheme === 'static' || scheme === 'dynamic') && !wide ? node : [],
  );
  const kernels = [...integer, ...plan.blocks.flatMap(({ products, crosswise }) => [...products, ...crosswise])];
  if (!verification.speed || kernels.length === 0) return verification;

  if (target.costs) {
    const note = `This ran on the CPU, whose speed says little of the ${target.name} target's, so speed was left out; measure it there.`;
    return { ...verification, speed: undefined, notes: [...verification.notes, note] };
  }
  if (!target.runsHere || !isInt8(settings) || blocks.columnMajor) {
    const lacks =
      scheme === 'blocked'
        ? 'fast kernel for this form'
        : `kernels for the ${target.runsHere ? 'chosen types' : `${target.name} placement`}`;
    const note = `This ran on the CPU, which has no ${lacks}, so speed was left out; measure it on the device.`;
    return { ...verification, speed: undefined, notes: [...verification.notes, note] };
  }
  const saturates = integer.length > 0 && weights.type === 'int8' && !weights.reduced && !settings.avoidsSaturation;
  const notes = [...verification.notes, ...(saturates ? [SATURATION] : [])];
  if (scheme === 'dynamic' || comparison.result.bytes > LARGEST_INSPECTED) return { ...verification, notes };

  context.progress('Checking the kernels');
  const left = await unfusedNodes(comparison.result.source, context.runtime);
  if (!left) return { ...verification, notes: [...notes, NOT_INSPECTED] };
  // A dynamic kernel is written as such, and may well read what a DequantizeLinear gives.
  const slow = kernels.filter((node) => left.has(node.name) && plan.decisions.get(node)?.scheme !== 'dynamic');
  const [inBlocks, inPairs] = [
    slow.filter((node) => !integer.includes(node)),
    slow.filter((node) => integer.includes(node)),
  ];
  if (inBlocks.length > 0)
    context.warn(
      `ONNX Runtime dequantizes the weights of ${plural(inBlocks.length, 'layer')} on every run, which is slow (${namesOf(inBlocks)}); ${adviceForBlocks(inBlocks, plan, settings)}.`,
    );
  if (inPairs.length > 0)
    context.warn(
      `ONNX Runtime made no integer kernel of ${plural(inPairs.length, 'quantized node')}: ${namesOf(inPairs)}.`,
    );
  const unfused = slow.map(({ name }) => name);
  return { ...verification, notes, unfused };
}

function namesOf(nodes: readonly Node[]): string {
  return formatList(nodes.map(({ name }) => name));
}

/** MatMulNBits takes stored weights only, and only those that are summed along their blocks. */
function adviceForBlocks(slow: readonly Node[], plan: Plan, { blocks }: Settings): string {
  if (blocks.form === 'qdq') return 'it has fast kernels only for weights that are stored quantized';
  const crosswise = new Set(plan.blocks.flatMap((weight) => weight.crosswise));
  return blocks.form === 'dq' && slow.some((node) => !crosswise.has(node))
    ? 'try --format qoperator'
    : 'excluding them leaves them in float, which is faster';
}
