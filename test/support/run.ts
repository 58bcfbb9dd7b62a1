import { hasPairsForAccelerator } from '../../src/jobs/other-hardware';
import { modelAt } from '../../src/measure/simulate/stand-in';
import { Runtime } from '../../src/runtime/runtime';
import { Scratch } from '../../src/files/scratch';
import { tempFolder } from './files';
import { sqnr } from './numbers';

/** A job context for calling one stage directly. */
export function testContext() {
  const folder = tempFolder();
  const warnings: string[] = [];
  return {
    inSteps: (_, work) => work({ next: () => undefined, isStopped: false }),
    runtime: new Runtime(new Scratch(() => folder), { threads: 1 }),
    warnings,
    progress() {},
    checkpoint() {},
    warn: (message) => void warnings.push(message),
  };
}

/**
 * Runs a model, or a model file, in ONNX Runtime and returns its outputs by name. One for an accelerator gets no
 * integer kernels, since its weights would saturate them on x86 without VNNI.
 */
export async function run(model, feeds, options = {}) {
  const { runtime } = testContext();
  const once = () => runtime.withSession(model, options, (session) => session.run(new Map(Object.entries(feeds))));
  return Object.fromEntries(await (hasPairsForAccelerator(modelAt(model)) ? runtime.withPairsUnfused(once) : once()));
}

/** The lowest SQNR, in dB, over all outputs of two models. */
export async function agreement(reference, result, feeds, options = {}): Promise<number> {
  const [expected, actual] = [await run(reference, feeds, options), await run(result, feeds, options)];
  return Math.min(...Object.keys(expected).map((name) => sqnr(expected[name], actual[name])));
}
