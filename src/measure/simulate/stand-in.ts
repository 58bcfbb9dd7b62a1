/** Runs a model for its numbers even where the CPU provider has no kernels for its types, as with bf16 and NVFP4. */
import { Builder } from '../../ir/builder';
import { rewireInput } from '../../ir/edit';
import type { Model } from '../../ir/model';
import { Tensor } from '../../ir/tensor';
import { readModel } from '../../onnx/read-model';
import type { Runtime } from '../../runtime/runtime';
import { RuntimeError, type Session, type SessionOptions } from '../../runtime/session';
import { withSteadyNoise } from '../steady-noise';
import { holdsFloat4 } from './float4';
import { HALF_ROUNDINGS, simulated } from './simulate';
import { holdsTensorRtFloat8, withoutTensorRtFloat8 } from './tensorrt-float8';

export const STAND_IN_NOTE =
  "ONNX Runtime's CPU provider lacks kernels for bf16, float4 and TensorRT's operators, so these were simulated by an fp32 graph that rounds the same way. Measure speed on the device.";

/**
 * The runtime checks a model's types first. Only a well-formed one gets as far as a missing kernel, an input that the
 * binding cannot pass, or a fault in the nameless nodes that the runtime writes out in place of a kernel.
 */
export const NO_KERNEL =
  /Could not find an implementation|kernel not found|Failed to find kernel|Unsupported data type|in node \(\)|TRT_FP[48]\w+.* is not a registered|No Op registered for TRT_FP8/i;

/** Each weight is widened only while it is used. The optimizer would widen them all as it loads, and an arena keep them. */
export const FRUGAL: SessionOptions = { optimization: 'disabled', arena: false, memoryPattern: false };

export interface Opened {
  session: Session;
  /** The session holds a twin, whose speed means nothing. It takes and gives float32 in place of bf16. */
  standIn: boolean;
}

/** A model in memory gets steady noise. The caller closes the session. Where a twin does not load either, the error is that of the model itself. */
export async function openOrStandIn(
  runtime: Runtime,
  given: Model | string,
  options: SessionOptions = {},
): Promise<Opened> {
  const source = typeof given === 'string' ? given : withSteadyNoise(given);
  try {
    return { session: await runtime.open(source, options), standIn: false };
  } catch (refusal) {
    const twin = refusal instanceof RuntimeError && NO_KERNEL.test(refusal.reason) && twinOf(modelAt(source));
    if (!twin) throw refusal;
    const session = await runtime.open(twin, { ...options, ...FRUGAL }).catch((error: unknown) => {
      throw error instanceof RuntimeError ? refusal : error;
    });
    return { session, standIn: true };
  }
}

export async function withStandIn<T>(
  runtime: Runtime,
  source: Model | string,
  options: SessionOptions,
  use: (session: Session) => Promise<T>,
): Promise<T> {
  const { session } = await openOrStandIn(runtime, source, options);
  try {
    return await use(session);
  } finally {
    await session.close();
  }
}

export function modelAt(source: Model | string): Model {
  // The job has already read this file, and checked its links against the user's options.
  return typeof source === 'string' ? readModel(source, { followLinks: true }).model : source;
}

/** Undefined for a model that holds neither bf16, float4 nor TensorRT's FP8 operators. */
export function twinOf(given: Model): Model | undefined {
  const model = holdsTensorRtFloat8(given) ? withoutTensorRtFloat8(given) : given;
  const values = model.graph.allGraphs().flatMap((graph) => graph.values());
  if (!holdsFloat4(model) && !values.some(({ element }) => element === 'bfloat16'))
    return model === given ? undefined : model;
  const widened = model.graph.inputs.filter(({ element }) => element === 'bfloat16').map(({ name }) => name);
  const twin = simulated(model, { bfloat16: HALF_ROUNDINGS.bfloat16 }, new Set(widened));
  storeScalesWide(twin);
  return twin;
}

/** MatMulNBits packs its weight with the scales as it loads, and gives zeros if they are not constants by then. */
function storeScalesWide(twin: Model): void {
  for (const node of twin.graph.allNodes()) {
    const widening = node.is('com.microsoft::MatMulNBits') ? node.input(2).producer : undefined;
    const scales = widening?.is('Cast') ? widening.input().tensor : undefined;
    if (!scales) continue;
    const wide = Tensor.computed('float', scales.dims, () => scales.floats());
    rewireInput(node, 2, Builder.before(twin, node).constant('scale', wide));
  }
}
