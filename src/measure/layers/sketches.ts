import type { TypedModel } from '../../analysis/diff/structure';
import type { Sample } from '../../data/dataset';
import { elementCount } from '../../ir/tensor';
import { releaseMemory } from '../../runtime/memory';
import type { Runtime } from '../../runtime/runtime';
import { SegmentRunner, readTogether } from '../segments';
import { realAt, type Activation } from './activations';

const POINTS = 256;
/** Sampling at its multiples covers a tensor evenly, whatever the shape. */
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;
/** For a tensor whose size shows only when the model runs. */
const ASSUMED_ELEMENTS = 1 << 18;

/** A few of a tensor's values, for matching it. Tensors of one shape are sampled at the same places. */
export interface Sketch {
  dims: readonly number[];
  points: Float32Array;
}

/** Runs a model on one sample and sketches the result of every computing node. */
export async function sketchActivations(
  typed: TypedModel,
  activations: readonly Activation[],
  sample: Sample,
  runtime: Runtime,
): Promise<Map<Activation, Sketch>> {
  const sketches = new Map<Activation, Sketch>();
  const expectedSize = ({ value }: Activation): number => {
    const shape = typed.types.shape(value);
    return shape?.every((dim) => typeof dim === 'number') ? elementCount(shape) : ASSUMED_ELEMENTS;
  };
  const runner = new SegmentRunner(typed, runtime);
  const computed = activations.filter(({ node }) => node);
  for (const segment of readTogether(computed, expectedSize)) {
    await runner.withSegment(
      segment.map(({ value }) => value),
      async (run) => {
        const results = await run(sample);
        for (const activation of segment) {
          const tensor = results.get(activation.value.name)!;
          if (tensor.size > 0)
            sketches.set(activation, { dims: tensor.dims, points: pointsOf(realAt(activation, tensor)) });
        }
      },
    );
    releaseMemory();
  }
  return sketches;
}

function pointsOf(real: Float32Array): Float32Array {
  return new Float32Array(POINTS).map((_, at) => real[Math.floor(((at * GOLDEN_RATIO) % 1) * real.length)]!);
}
