/** Blocks that come several times, such as the layers of a transformer. */
import { groupBy } from '../../../src/protocol/collections';
import { areAlike, haveSameOperators, isLayer } from './costs';
import { splitCycles } from './cycles';
import type { Box } from './graph-data';
import { boxesOf, type Group, type Unit } from './units';

const LAST_NUMBER = /\d+(?=\D*$)/;

/** Runs of numbered groups that are alike, where no path leaves a run and comes back to it. */
export function findStacks(members: readonly Unit[], boxes: readonly Box[]): Group[] {
  const numbered = members.filter(
    (unit): unit is Group => unit.kind === 'group' && unit.sort !== 'branch' && LAST_NUMBER.test(unit.label),
  );
  const runs: Group[][] = [];
  for (const siblings of groupBy(numbered, ({ label }) => label.replace(LAST_NUMBER, '')).values()) {
    let run: Group[] = [];
    for (const group of siblings) {
      if (!run[0] || firstPartOf(run[0]) !== firstPartOf(group) || !areAlike(run[0].boxes, group.boxes))
        runs.push((run = []));
      run.push(group);
    }
  }
  const stacks = runs.filter(({ length }) => length > 1).map(stackOf);
  const isPlain = stacks.length === 0 || (stacks.every(isUnbroken) && members.every(isUnbroken));
  return isPlain ? stacks : withoutCycles(stacks, members, boxes);
}

/** The name of what holds its first layer, which tells self-attention from the cross-attention after it. */
function firstPartOf({ boxes, prefix }: Group): string | undefined {
  const path = boxes.find(isLayer)?.path;
  return prefix && path?.startsWith(prefix) ? /^[^/.]*(?=[/.])/.exec(path.slice(prefix.length))?.[0] : undefined;
}

function stackOf(repeats: Group[]): Group {
  const [first, last] = [repeats[0]!, repeats.at(-1)!];
  const label = first.label.replace(LAST_NUMBER, `$&–${LAST_NUMBER.exec(last.label)?.[0]}`);
  const boxes = repeats.flatMap((repeat) => repeat.boxes).sort((a, b) => a.index - b.index);
  return { kind: 'group', sort: 'stack', key: `${first.key} ×`, prefix: '', label, boxes, repeats };
}

/** No other node runs between its first and its last. Such units cannot make a cycle, and nor can bundles. */
function isUnbroken(unit: Unit): boolean {
  const boxes = boxesOf(unit);
  return boxes[0]?.face.kind !== 'node' || boxes.at(-1)!.index - boxes[0].index + 1 === boxes.length;
}

function withoutCycles(stacks: readonly Group[], members: readonly Unit[], boxes: readonly Box[]): Group[] {
  const units = [...members, ...stacks];
  const setOf = new Map<Box, number>();
  units.forEach((unit, set) => boxesOf(unit).forEach((box) => setOf.set(box, set)));
  const parts = groupBy(splitCycles(boxes, setOf, units.length), ([box]) => units[setOf.get(box!) ?? 0]);
  if ([...parts.values()].every(({ length }) => length === 1)) return [...stacks];
  const whole = stacks.filter((stack) => parts.get(stack)?.length === 1);
  return whole.length < stacks.length ? withoutCycles(whole, members, boxes) : [];
}

/** For each box of one repeat, the one with its part in another. A box that has none follows the box before it. */
export function counterparts(from: Group, to: Group): readonly Box[] {
  if (haveSameOperators(from.boxes, to.boxes)) return to.boxes;
  const theirs = new Map(partsOf(to).map((part, at) => [part, to.boxes[at]]));
  let last = to.boxes[0]!;
  return partsOf(from).map((part) => (last = theirs.get(part) ?? last));
}

/** By name within a module, and otherwise by role and turn. */
function partsOf({ boxes, prefix }: Group): string[] {
  const turns = new Map<unknown, number>();
  return boxes.map(({ path, face: { role } }) => {
    if (prefix && path.startsWith(prefix)) return path.slice(prefix.length);
    turns.set(role, (turns.get(role) ?? 0) + 1);
    return `${role} ${turns.get(role)}`;
  });
}

/** An open stack is drawn once, as the one repeat that is open. With several open, all are drawn. */
export function shownRepeat({ repeats }: Group, open: ReadonlySet<string>): Group | undefined {
  const opened = repeats.filter(({ key }) => open.has(key));
  return opened.length > 1 ? undefined : (opened[0] ?? repeats[0]);
}
