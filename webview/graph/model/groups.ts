import { costOf } from './costs';
import { splitCycles } from './cycles';
import type { Box } from './graph-data';
import { WRAPPER_SHARE, type Scope } from './named-scopes';
import { findStacks } from './repeats';
import { isWorthAGroup, Scopes } from './scopes';
import { boxesOf, type Group, type Unit } from './units';

/** A large graph starts with those groups open that hold this share of it, while no more than so many boxes show. */
const AT_FIRST = { share: 0.1, boxes: 28 };

/** Where a group's members are looked for, and what their keys start with to set them apart from another part's. */
interface Origin {
  scope: Scope | undefined;
  lead: string;
}

/** The groups of a graph. Each is divided when something first asks for its members. */
export class GroupTree {
  readonly root: Group;
  private readonly scopes: Scopes;
  private readonly origins = new Map<Group, Origin>();
  private readonly members = new Map<Group, readonly Unit[]>();
  private readonly parents = new Map<Unit, Group>();

  constructor(boxes: Box[], grouped: boolean) {
    this.scopes = new Scopes(boxes, grouped);
    this.root = { kind: 'group', sort: 'wrapper', key: '', prefix: '', label: '', boxes, repeats: [] };
    this.origins.set(this.root, { scope: undefined, lead: '' });
  }

  get hasGroups(): boolean {
    return this.groupsIn(this.root).length > 0;
  }

  /** Outer ones first, without the one given. */
  groupsWithin(group: Group): Group[] {
    const found = this.groupsIn(group);
    for (const outer of found) for (const inner of this.groupsIn(outer)) found.push(inner);
    return found;
  }

  membersOf(group: Group): readonly Unit[] {
    let members = this.members.get(group);
    if (members) return members;
    this.members.set(group, (members = group.sort === 'stack' ? group.repeats : this.divide(group)));
    for (const member of members) this.parents.set(member, group);
    return members;
  }

  /** The groups that hold a unit, from the outside in. */
  ancestors(unit: Unit): Group[] {
    const [box] = boxesOf(unit);
    const groups: Group[] = [];
    const holding = (outer: Group): Group | undefined =>
      this.groupsIn(outer).find(({ boxes }) => box && boxes.includes(box));
    for (let group = holding(this.root); group && group !== unit; group = holding(group)) groups.push(group);
    return groups;
  }

  /** The group in it that holds nearly all of its nodes, unless that is a stack. */
  coreOf(group: Group): Group | undefined {
    const least = group.boxes.length * WRAPPER_SHARE;
    return this.groupsIn(group).find(({ boxes, sort }) => sort !== 'stack' && boxes.length >= least);
  }

  /** A box's name without what its frames, or the whole graph, already say. */
  shortName(box: Box): string {
    return this.scopes.shortName(box, this.parents.get(box)?.prefix);
  }

  /** All of a small graph. Of a large one its outline: the main parts open, down to their numbered blocks. */
  openAtFirst(): Set<string> {
    const { root } = this;
    if (this.scopes.isSmall)
      return new Set(this.groupsWithin(root).flatMap(({ sort, key }) => (sort === 'bundle' ? [] : key)));
    const open = new Set<string>();
    const waiting = this.groupsIn(root);
    let count = this.membersOf(root).length;
    for (const group of waiting) {
      if (!this.isMainPart(group)) continue;
      const more = this.membersOf(group).length - 1;
      if (count + more > AT_FIRST.boxes) continue;
      count += more;
      open.add(group.key);
      waiting.push(...this.groupsIn(group));
    }
    return open;
  }

  private isMainPart(group: Group): boolean {
    if (group.sort === 'stack' || group.sort === 'bundle') return false;
    if (group.sort !== 'branch' && /\d$/.test(group.label)) return false;
    const { parameters, work } = costOf(group.boxes);
    const nodes = group.boxes.length / this.root.boxes.length;
    if (Math.max(parameters, work, nodes) < AT_FIRST.share) return false;
    if (group.sort === 'branch') return true;
    const isMost = nodes > 0.5 && this.membersOf(group).length <= AT_FIRST.boxes / 2;
    return this.groupsIn(group).some(({ sort }) => isMost || sort === 'stack');
  }

  groupsIn(group: Group): Group[] {
    return this.membersOf(group).filter((member) => member.kind === 'group');
  }

  private divide(group: Group): Unit[] {
    const { boxes } = group;
    const origin = this.origins.get(group) ?? { scope: undefined, lead: '' };
    const sets = new Map<Scope | Box, number>();
    const setOf = new Map<Box, number>();
    for (const box of boxes) {
      const key = this.scopes.below(box, origin.scope) ?? box;
      if (!sets.has(key)) sets.set(key, sets.size);
      setOf.set(box, sets.get(key) ?? 0);
    }
    const partCounts = new Map<Scope, number>();
    const groups = splitCycles(boxes, setOf, sets.size).flatMap((part) => this.groupOf(part, origin, partCounts) ?? []);
    const members = gathered(boxes, groups);
    return this.scopes.isSmall || groups.length < 2 ? members : gathered(members, findStacks(members, boxes));
  }

  /** A scope that holds nothing but one other scope shares a group with it. */
  private groupOf(boxes: Box[], outer: Origin, partCounts: Map<Scope, number>): Group | undefined {
    const shared = (within: Scope | undefined): Scope | undefined => {
      const scope = boxes[0] && this.scopes.below(boxes[0], within);
      return scope && boxes.every((box) => this.scopes.below(box, within) === scope) ? scope : undefined;
    };
    const chain: Scope[] = [];
    for (let scope = shared(outer.scope); scope; scope = shared(scope)) chain.push(scope);
    const [first, last] = [chain[0], chain.at(-1)];
    if (!first || !last || !isWorthAGroup(first, boxes.length)) return undefined;
    const part = (partCounts.get(first) ?? 0) + 1;
    partCounts.set(first, part);
    const suffix = part > 1 ? ` (${part})` : '';
    const labels = chain.map(({ label }) => label).filter((label, at, all) => !all[at + 1]?.startsWith(`${label}.`));
    const key = outer.lead + last.key + suffix;
    const label = labels.join('/') + suffix;
    const group: Group = { kind: 'group', sort: first.kind, key, prefix: last.prefix, label, boxes, repeats: [] };
    this.origins.set(group, { scope: last, lead: suffix ? `${key} ` : outer.lead });
    return group;
  }
}

/** The units in their order, with each group in place of those that it holds. */
function gathered(units: readonly Unit[], groups: readonly Group[]): Unit[] {
  const holders = new Map<Unit, Group>();
  for (const group of groups)
    for (const unit of group.sort === 'stack' ? group.repeats : group.boxes) holders.set(unit, group);
  return [...new Set(units.map((unit) => holders.get(unit) ?? unit))];
}
