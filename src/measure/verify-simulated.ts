import { spread } from '../data/dataset';
import type { Model } from '../ir/model';
import type { Context } from '../runtime/context';
import { RuntimeError } from '../runtime/session';
import { lowestSqnr } from './fidelity';
import type { Judgement } from './verdict';
import { unverified, verify, type Comparison, type Verification } from './verify';
import { FLOAT4_NOTE, holdsFloat4 } from './simulate/float4';
import { NO_KERNEL } from './simulate/stand-in';

export interface Simulation {
  /** Stands in for the result, and takes the original's inputs. */
  twin: Model;
  /** Describes the simulation, for the report. */
  note: string;
  /** Whether the result is broken if the CPU provider has no kernel for one of its nodes. */
  needsKernels: boolean;
}

/** A few samples, and a margin for how much they may differ from the rest. */
const CPU_CHECK = { samples: 8, marginDb: 10 };

/** Measures fidelity, but not speed, on the simulation. Then checks that the result itself runs. */
export async function verifySimulated(
  comparison: Comparison,
  { twin, note, needsKernels }: Simulation,
  context: Context,
): Promise<Verification> {
  const { original, result } = comparison;
  // With its weights widened, the twin takes as much memory as the original.
  const subject = { source: twin, bytes: Math.max(original.bytes, result.bytes) };
  const measured = await verify({ ...comparison, result: subject, model: twin }, context);
  // Nothing was loaded, for want of the runtime or of memory.
  if (measured.loads === undefined) return measured;
  const verification =
    measured.verdict === 'broken' && !measured.loads
      ? unverified(measured.reason.replace('the result', 'its simulation'))
      : { ...measured, speed: undefined, notes: [...measured.notes, note] };
  if (holdsFloat4(comparison.model)) return asFloat4Simulation(verification);

  context.progress('Loading the result');
  const refusal = await refusalOf(result.source, context);
  if (!refusal)
    return {
      ...verification,
      ...(needsKernels && (await faultOnCpu(comparison, twin, verification, context))),
      loads: true,
    };
  // A kernel that the twin lacks too has nothing to do with the types being simulated.
  const mayLackKernels = !needsKernels || !measured.loads;
  const isExcused = (mayLackKernels && NO_KERNEL.test(refusal)) || (await refusalOf(original.source, context));
  if (isExcused) return { ...verification, loads: false };
  return {
    ...verification,
    loads: false,
    verdict: 'broken',
    reason: `ONNX Runtime cannot load the result (${refusal})`,
  };
}

/** For figures from a twin without float4. The result itself is not tried, since it cannot load. */
export function asFloat4Simulation(verification: Verification): Verification {
  const { verdict, reason, notes } = verification;
  const untried = { ...verification, loads: undefined, speed: undefined };
  return verdict === 'unverified'
    ? untried
    : { ...untried, reason: `${reason}, in simulation`, notes: [...notes, FLOAT4_NOTE] };
}

/** The runtime's optimizer treats the real types differently, so the result can go wrong where its twin does not. */
async function faultOnCpu(
  comparison: Comparison,
  twin: Model,
  simulation: Verification,
  context: Context,
): Promise<Judgement | undefined> {
  const inputTypes = ({ graph }: Model): string => graph.requiredInputs.map(({ element }) => element).join();
  if (!simulation.data || simulation.verdict === 'broken' || inputTypes(twin) !== inputTypes(comparison.model))
    return undefined;
  const dataset = comparison.dataset && spread(comparison.dataset, CPU_CHECK.samples);
  const { verdict, reason, outputs } = await verify({ ...comparison, dataset }, context);
  const isWorse = outputs.length === 0 || lowestSqnr(outputs) < lowestSqnr(simulation.outputs) - CPU_CHECK.marginDb;
  return isWorse && (verdict === 'broken' || verdict === 'check')
    ? { verdict, reason: `it does better in simulation, but on the CPU ${reason}` }
    : undefined;
}

async function refusalOf(source: Model | string, { runtime }: Context): Promise<string | undefined> {
  try {
    await (await runtime.open(source)).close();
    return undefined;
  } catch (error) {
    if (error instanceof RuntimeError) return error.reason;
    throw error;
  }
}
