/** Weights that are stored in half precision behind a Cast, which runtimes fold as they load. */
import { Builder } from '../../ir/builder';
import type { Model } from '../../ir/model';
import type { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { cast } from '../cast';
import type { HalfFormat } from './half-type';
import type { Magnitudes } from './narrow-tensor';

/** With fewer elements, the Cast and its names take what half precision saves. */
export const SMALLEST_HALF_STORED = 128;

/** Whether no weight overflows, and those that underflow are nothing beside the largest. */
export function fitsRange({ peak }: Magnitudes, { codec }: HalfFormat): boolean {
  return peak <= codec.max && peak >= codec.smallestPositive * 2 ** 16;
}

/** The initializer becomes the result of a Cast, under its own name. Returns the initializer that holds `half`. */
export function storeBehindCast(model: Model, weight: Value, half: Tensor): Value {
  const builder = Builder.atDefinition(model, weight);
  weight.graph?.removeInitializer(weight);
  weight.tensor = weight.type = undefined;
  const stored = builder.constant('stored', half);
  cast(builder, stored, 'float', weight);
  return stored;
}
