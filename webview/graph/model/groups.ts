import { splitCycles } from './cycles';
import type { Box } from './graph-data';
import { scopesOf, type Scope } from './scopes';

export interface Group {
  kind: 'group';
  /** Unique in its graph, and the same when the file is opened again. */
  key: string;
  /** The start that the names of its nodes share. */
  prefix: string;
  label: string;
  /** It is beside the point, and starts closed. */
  isAside: boolean;
  members: Unit[];
  /** At any depth. */
  boxes: Box[];
}

export type Unit = Box | Group;

const FEWEST_NODES = 3;
/** Groups start open for as long as no more than this many boxes show. */
const MOST_BOXES_AT_FIRST = 90;

export function boxesOf(unit: Unit): Box[] {
  return unit.kind === 'box' ? [unit] : unit.boxes;
}

/** The groups that the names of nodes describe. */
export class GroupTree {
  readonly root: Group;
  /** Outer ones first, without the root. */
  readonly groups: Group[] = [];
  private readonly parents = new Map<Unit, Group>();
  private readonly scopes: (Scope | undefined)[];
  private readonly partCounts = new Map<string, number>();

  constructor(boxes: Box[], grouped: boolean) {
    this.scopes = scopesOf(boxes);
    this.root = { kind: 'group', key: '', prefix: '', label: '', isAside: false, members: grouped ? [] : boxes, boxes };
    const pending: [Group, number][] = grouped ? [[this.root, 0]] : [];
    for (const [group, depth] of pending) for (const inner of this.divide(group, depth)) pending.push(inner);
  }

  /** The groups that hold a unit, from the inside out. */
  ancestors(unit: Unit): Group[] {
    const groups: Group[] = [];
    for (let group = this.parents.get(unit); group; group = this.parents.get(group)) groups.push(group);
    return groups;
  }

  /** A box's name without what its frames, or the whole graph, already say. */
  shortName(box: Box): string {
    let wrapper = this.scopes[box.index];
    while (wrapper && wrapper.kind !== 'wrapper') wrapper = wrapper.parent;
    const prefix = this.parents.get(box)?.prefix ?? (wrapper?.prefix.endsWith('/') ? wrapper.prefix : '/');
    return box.path.startsWith(prefix) ? box.path.slice(prefix.length) : box.name;
  }

  /** Opens level by level, so that repeated layers look alike. */
  openAtFirst(): Set<string> {
    const open = new Set<string>();
    let count = this.root.members.length;
    for (let level = innerGroups([this.root]); level.length; level = innerGroups(level)) {
      count += level.reduce((sum, { members }) => sum + members.length - 1, 0);
      if (count > MOST_BOXES_AT_FIRST) break;
      for (const { key } of level) open.add(key);
    }
    return open;
  }

  /** The outermost scope below a depth that is worth a group. A wrapper would only frame the whole picture. */
  private scopeBelow(box: Box, depth: number): Scope | undefined {
    let found: Scope | undefined;
    for (let scope = this.scopes[box.index]; scope && scope.depth > depth; scope = scope.parent) {
      if (scope.size >= FEWEST_NODES && scope.kind !== 'wrapper') found = scope;
    }
    return found;
  }

  private divide(group: Group, depth: number): [Group, number][] {
    const sets = new Map<Scope | Box, number>();
    const setOf = new Map<Box, number>();
    for (const box of group.boxes) {
      const key = this.scopeBelow(box, depth) ?? box;
      if (!sets.has(key)) sets.set(key, sets.size);
      setOf.set(box, sets.get(key) ?? 0);
    }
    const inner: [Group, number][] = [];
    const parts = sets.size < group.boxes.length ? splitCycles(group.boxes, setOf, sets.size) : [];
    const grouped = new Map<Box, Group>();
    for (const part of parts) {
      const made = part.length >= FEWEST_NODES ? this.groupOf(part, depth) : undefined;
      if (!made) continue;
      inner.push(made);
      for (const box of part) grouped.set(box, made[0]);
    }
    group.members = [...new Set(group.boxes.map((box) => grouped.get(box) ?? box))];
    if (group !== this.root) for (const member of group.members) this.parents.set(member, group);
    return inner;
  }

  /** A scope that holds nothing but one other scope shares a group with it. */
  private groupOf(boxes: Box[], depth: number): [Group, number] | undefined {
    const shared = (below: number): Scope | undefined => {
      const scope = boxes[0] && this.scopeBelow(boxes[0], below);
      return boxes.every((box) => this.scopeBelow(box, below) === scope) ? scope : undefined;
    };
    const chain: Scope[] = [];
    for (let scope = shared(depth); scope; scope = shared(scope.depth)) chain.push(scope);
    const last = chain.at(-1);
    if (!last) return undefined;
    const part = (this.partCounts.get(last.prefix) ?? 0) + 1;
    this.partCounts.set(last.prefix, part);
    const suffix = part > 1 ? ` (${part})` : '';
    const labels = chain.map(({ label }) => label).filter((label, at, all) => !all[at + 1]?.startsWith(`${label}.`));
    const { prefix } = last;
    const label = labels.join('/') + suffix;
    const group: Group = {
      kind: 'group',
      key: prefix + suffix,
      prefix,
      label,
      isAside: last.kind === 'leftovers',
      members: [],
      boxes,
    };
    this.groups.push(group);
    return [group, last.depth];
  }
}

function innerGroups(groups: readonly Group[]): Group[] {
  return groups
    .flatMap(({ members }) => members.filter((member) => member.kind === 'group'))
    .filter(({ isAside }) => !isAside);
}
