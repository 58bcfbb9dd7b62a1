/** Masks and maps of classes: how much of the marked area is the same? */
import { modelConfig } from '../../data/model-config';
import type { Tensor } from '../../ir/tensor';
import { formatPercent } from '../../protocol/format';
import { gradeOf, type Limits } from '../grades';
import { formatShare, Ratio } from '../intervals';
import { floatOutputs, measuresOf, type Task } from './task';

/** Intersection over union. */
const OVERLAP: Limits = { good: 0.95, tolerated: 0.92, broken: 0.7 };
const SHORTEST_SIDE = 16;
/** A map of probabilities is near 0 or 1 in this share of its pixels, which a grey picture is not. */
const DECIDED = { share: 0.85, within: 0.1 };

/** The class of each pixel, with 0 for the background. */
type Labelling = (map: Tensor) => ArrayLike<number>;

export const masks: Task = (clues) => {
  const isSemantic = modelConfig(clues.settings).architectures?.some((name) => name.endsWith('SemanticSegmentation'));
  for (const [name, map] of floatOutputs(clues)) {
    const { dims } = map;
    if (dims.length < 3 || (!clues.isNamed && Math.min(...dims.slice(-2)) < SHORTEST_SIDE)) continue;
    const [values, planes] = [map.floats(), dims.length === 4 ? dims[1]! : 1];
    const isProbability = values.every((value) => value >= 0 && value <= 1);
    const isKnown =
      clues.isNamed || /mask/i.test(name) || (dims.length === 4 && (isSemantic === true || /logit|seg/i.test(name)));
    const decided = (): number => values.filter((value) => Math.abs(value - 0.5) > 0.5 - DECIDED.within).length;
    if (!isKnown && !(dims.length === 4 && planes === 1 && isProbability && decided() >= DECIDED.share * values.length))
      continue;
    const threshold = isProbability ? 0.5 : 0;
    const labelsOf: Labelling =
      planes > 1 && !/mask/i.test(name)
        ? likeliestPlane
        : (scores) => scores.floats().map((value) => Number(value > threshold));
    const overlap = new Ratio();
    return {
      outputs: [name],
      add(expected, actual) {
        const [before, after] = [labelsOf(expected.get(name)!), labelsOf(actual.get(name)!)];
        const [intersection, union] = intersectionAndUnion(before, after);
        overlap.add(intersection, union);
        if (union === 0) return undefined;
        const [height = 1, width = 1] = expected.get(name)!.dims.slice(-2);
        return {
          amount: 1 - intersection / union,
          read: () => ({
            summary: `the masks overlap by ${formatPercent(intersection / union)}`,
            sides: [
              { kind: 'mask', width, height, labels: before },
              { kind: 'mask', width, height, labels: after },
            ],
          }),
        };
      },
      result() {
        const share = overlap.mean(0, 1);
        if (!share) return 'neither model marks anything in any sample';
        const grade = gradeOf(share, OVERLAP, `its masks overlap the original's by ${formatShare(share)}`);
        return { measures: measuresOf(['overlap', 'Overlap of masks', 'share', share]), grade };
      },
    };
  }
  return undefined;
};

function likeliestPlane(scores: Tensor): Uint16Array {
  const [items = 0, planes = 0, height = 0, width = 0] = scores.dims;
  const [values, area] = [scores.floats(), height * width];
  const labels = new Uint16Array(items * area);
  for (let item = 0; item < items; item++)
    for (let plane = 1; plane < planes; plane++)
      for (let pixel = 0, first = item * planes * area; pixel < area; pixel++) {
        const at = item * area + pixel;
        if (values[first + plane * area + pixel]! > values[first + labels[at]! * area + pixel]!) labels[at] = plane;
      }
  return labels;
}

function intersectionAndUnion(before: ArrayLike<number>, after: ArrayLike<number>): [number, number] {
  let [intersection, union] = [0, 0];
  for (let at = 0; at < before.length; at++) {
    if (before[at] === 0 && after[at] === 0) continue;
    union++;
    if (before[at] === after[at]) intersection++;
  }
  return [intersection, union];
}
