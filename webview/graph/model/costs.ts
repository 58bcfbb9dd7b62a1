/** Each box's share of the parameters and the work of one run. A run takes one branch of each If. */
import { groupBy } from '../../../src/protocol/collections';
import type { Face } from '../../../src/protocol/graph';
import type { Box, Branch } from './graph-data';

export interface Cost {
  parameters: number;
  work: number;
}

/** How much repeats may differ. Quantizing adds a few parameters to some layers, and the first may work for all. */
const LIKENESS: Cost = { parameters: 0.02, work: 0.25 };
const LAYER_ROLES: readonly Face['role'][] = ['embedding', 'convolution', 'linear', 'attention', 'recurrent'];

/** It has a matrix or a kernel, so it is where the work is done. */
export function isLayer({ face: { role, weights, precision } }: Box): boolean {
  return weights.length > 0 && precision?.family !== 'other' && LAYER_ROLES.includes(role);
}

function addTo(sum: Cost, { parameters, work }: Cost, times = 1): void {
  sum.parameters += times * parameters;
  sum.work += times * work;
}

/** Turns the counts of the boxes into shares, and marks the heavier branch of each If. Outer branches come first. */
export function shareOut(boxes: readonly Box[], branches: readonly Branch[]): void {
  const totals = new Map<Branch | undefined, Cost>();
  const totalOf = (branch: Branch | undefined): Cost => {
    if (!totals.has(branch)) totals.set(branch, { parameters: 0, work: 0 });
    return totals.get(branch)!;
  };
  for (const { branch, cost } of boxes) addTo(totalOf(branch), cost);
  const choices = [...groupBy(branches, ({ owner }) => owner).values()];
  for (const choice of choices.toReversed()) {
    choice.sort((a, b) => totalOf(b).work - totalOf(a).work || totalOf(b).parameters - totalOf(a).parameters);
    choice[0].isHeavier = true;
    addTo(totalOf(choice[0].owner.branch), totalOf(choice[0]));
  }
  for (const choice of choices) {
    const rest = { ...totalOf(choice[0].owner.branch) };
    addTo(rest, totalOf(choice[0]), -1);
    for (const branch of choice) addTo(totalOf(branch), rest);
  }
  for (const { branch, cost } of boxes) {
    const { parameters, work } = totalOf(branch);
    cost.parameters /= parameters || 1;
    cost.work /= work || 1;
  }
}

/** Of an If among the boxes, the heavier branch counts. */
export function costOf(boxes: readonly Box[]): Cost {
  const sum = { parameters: 0, work: 0 };
  const end = boxes.at(-1)?.index ?? 0;
  for (const box of boxes) {
    let { branch } = box;
    while (branch?.isHeavier) branch = branch.owner.branch;
    if (!branch || branch.owner.index > end) addTo(sum, box.cost);
  }
  return sum;
}

/** Whether two sets of boxes are the same block of a network, though quantizing may have treated them differently. */
export function areAlike(a: readonly Box[], b: readonly Box[]): boolean {
  const [first, second] = [costOf(a), costOf(b)];
  const differs = (key: keyof Cost): boolean => Math.abs(first[key] - second[key]) > LIKENESS[key] * first[key];
  if (differs('parameters') || differs('work')) return false;
  return haveSameOperators(a, b) || (first.parameters > 0 && a.some(isLayer) && layerRoles(a) === layerRoles(b));
}

export function haveSameOperators(a: readonly Box[], b: readonly Box[]): boolean {
  return a.length === b.length && a.every(({ face }, at) => face.op === b[at]?.face.op);
}

/** Of the layers that matter, since quantizing may split a few channels off into a layer of their own. */
function layerRoles(boxes: readonly Box[]): string {
  const least = LIKENESS.parameters * costOf(boxes).parameters;
  const layers = boxes.filter((box) => isLayer(box) && box.cost.parameters > least);
  return layers.map(({ face }) => face.role).join();
}

/** In whole percent, as there is room for on a card. */
export function formatShare(share: number): string {
  if (share > 0 && share < 0.005) return '<1%';
  return share >= 0.995 && share < 1 - 1e-9 ? '>99%' : `${Math.round(share * 100)}%`;
}
