import type { Sample } from '../data/dataset';
import { isFloat } from '../ir/element-type';
import type { Feeds } from '../runtime/session';
import { ErrorSums } from './error-sums';
import { pictureShapeOf, type Contrast, type SampleChange } from './tasks/contrast';

const KEPT = 3;

/** Keeps the few samples whose results changed most, for a person to look at. */
export class ChangedSamples {
  /** The one that changed most comes first. */
  readonly kept: { amount: number; sample: Sample; contrast: Contrast }[] = [];

  add(sample: Sample, change: SampleChange | undefined): void {
    if (!change || !(change.amount > (this.kept[KEPT - 1]?.amount ?? -Infinity))) return;
    this.kept.push({ amount: change.amount, sample, contrast: change.read() });
    this.kept.sort((a, b) => b.amount - a.amount).splice(KEPT);
  }
}

/** For a model without a known task whose output is a picture, as with upscaling or depth. */
export function changeOfPicture(expected: Feeds, actual: Feeds): SampleChange | undefined {
  const [name = '', before] = [...expected].find(([, tensor]) => isFloat(tensor.type) && pictureShapeOf(tensor)) ?? [];
  const after = actual.get(name);
  if (!before || after?.dims.join() !== before.dims.join()) return undefined;
  const sums = new ErrorSums();
  sums.add(before.floats(), after.floats());
  return {
    amount: -sums.sqnr,
    read: () => ({
      summary: `an SQNR of ${sums.sqnr.toFixed(1)} dB`,
      sides: [
        { kind: 'picture', tensor: before },
        { kind: 'picture', tensor: after },
      ],
    }),
  };
}
