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

/** The groups that the names of nodes describe. They are found level by level, as far down as anything asks. */
export class GroupTree {
  readonly root: Group;
  private readonly found: Group[] = [];
  private readonly members = new Map<Group, Unit[]>();
  private readonly parents = new Map<Unit, Group>();
  private readonly scopes: (Scope | undefined)[];
  private readonly partCounts = new Map<string, number>();
  /** The lowest level so far, each group with the depth of its scope. */
  private undivided: [Group, number][] = [];

  constructor(boxes: Box[], grouped: boolean) {
    this.scopes = scopesOf(boxes);
    this.root = { kind: 'group', key: '', prefix: '', label: '', isAside: false, boxes };
    if (grouped) this.undivided = this.divide(this.root, 0);
    else this.members.set(this.root, boxes);
  }

  get hasGroups(): boolean {
    return this.found.length > 0;
  }

  /** Outer ones first, without the root. */
  get groups(): Group[] {
    this.divideUntil(() => false);
    return this.found;
  }

  membersOf(group: Group): Unit[] {
    this.divideUntil(() => this.members.has(group));
    return this.members.get(group) ?? [];
  }

  /** The groups that hold a unit, from the inside out. */
  ancestors(unit: Unit): Group[] {
    this.divideUntil(() => false);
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
    const within = (groups: readonly Group[]): Group[] =>
      groups
        .flatMap((group) => this.membersOf(group).filter((member) => member.kind === 'group'))
        .filter(({ isAside }) => !isAside);
    let count = this.membersOf(this.root).length;
    for (let level = within([this.root]); level.length && count <= MOST_BOXES_AT_FIRST; level = within(level)) {
      count += level.reduce((sum, group) => sum + this.membersOf(group).length - 1, 0);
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

  /** A whole level at a time, so that the parts of a scope get the same numbers whichever is opened first. */
  private divideUntil(isDone: () => boolean): void {
    while (this.undivided.length > 0 && !isDone())
      this.undivided = this.undivided.flatMap(([group, depth]) => this.divide(group, depth));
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
    const members = [...new Set(group.boxes.map((box) => grouped.get(box) ?? box))];
    this.members.set(group, members);
    if (group !== this.root) for (const member of members) this.parents.set(member, group);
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
      boxes,
    };
    this.found.push(group);
    return [group, last.depth];
  }
}
