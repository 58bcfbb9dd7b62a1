/** What each box belongs to: its branch, its module or block, or its bundle of inputs or outputs. */
import { groupBy } from '../../../src/protocol/collections';
import { formatList } from '../../../src/protocol/format';
import { stagesOf } from './blocks';
import { isLayer } from './costs';
import type { Box, Branch } from './graph-data';
import { namedScopes, WRAPPER_SHARE, type Scope } from './named-scopes';

const FEWEST_NODES = 3;
const FEWEST_BUNDLED = 4;
/** Nodes outside all modules make one group from this many in a row, and are divided into blocks from this many layers. */
const LOOSE = { nodes: 5, layers: 6 };
/** A graph with no more nodes than this is drawn in full. */
const MOST_NODES_IN_FULL = 40;

export function isWorthAGroup({ kind }: Scope, size: number): boolean {
  return kind === 'branch' || (kind !== 'wrapper' && size >= FEWEST_NODES);
}

export class Scopes {
  readonly isSmall: boolean;
  /** By the index of the box. */
  private readonly innermost: (Scope | undefined)[];
  private readonly wrappers = new Set<string>();

  /** Without `grouped`, there are only branches. */
  constructor(boxes: readonly Box[], grouped: boolean) {
    const nodes = boxes.filter(({ face }) => face.kind === 'node');
    this.isSmall = nodes.length <= MOST_NODES_IN_FULL;
    this.innermost = boxes.map(() => undefined);
    // An If comes after its branches, which need its scope.
    const levels = [...groupBy(nodes, ({ branch }) => branch)];
    for (const [branch, own] of levels.sort(
      ([a], [b]) => (b?.owner.index ?? Infinity) - (a?.owner.index ?? Infinity),
    )) {
      const outer = branch && this.branchScope(branch);
      const scopes = grouped ? namedScopes(own, outer?.key ?? '') : [];
      own.forEach((box, at) => this.place(box, scopes[at], outer));
      if (grouped && !this.isSmall) this.gatherLooseNodes(own, outer);
    }
    if (grouped) this.bundleValues(boxes.filter(({ face }) => face.kind !== 'node'));
  }

  /** The outermost scope of a box, within another, that is worth a group. */
  below(box: Box, outer: Scope | undefined): Scope | undefined {
    let found: Scope | undefined;
    for (let scope = this.innermost[box.index]; scope && scope !== outer; scope = scope.parent) {
      if (isWorthAGroup(scope, scope.size)) found = scope;
    }
    return found;
  }

  /** A box's name without a prefix, or else without what nearly all names start with. */
  shortName({ path, name }: Box, prefix = ''): string {
    const starts = [prefix, '/', ...this.wrappers].filter((start) => path.startsWith(start));
    const length = Math.max(0, ...starts.map((start) => start.length));
    return length ? path.slice(length) : name;
  }

  private branchScope({ graph, label, owner }: Branch): Scope {
    return { kind: 'branch', key: `branch ${graph}:`, prefix: '', label, parent: this.innermost[owner.index], size: 0 };
  }

  private place(box: Box, named: Scope | undefined, outer: Scope | undefined): void {
    this.innermost[box.index] = named ?? outer;
    for (let scope = named; scope && scope !== outer; scope = scope.parent) {
      const isOfNote = !outer || scope.size > MOST_NODES_IN_FULL;
      if (scope.kind === 'wrapper' && isOfNote && scope.prefix.endsWith('/')) this.wrappers.add(scope.prefix);
      scope.parent ??= outer;
    }
  }

  /**
   * Nodes outside all modules, or beside numbered ones, would fill the first screen: a stem, the making of masks and
   * positions, or a whole model without names.
   */
  private gatherLooseNodes(nodes: readonly Box[], outer: Scope | undefined): void {
    const runs: { holder: Scope | undefined; run: Box[] }[] = [];
    const modules = new Set<Scope>();
    for (const box of nodes) {
      let holder = this.innermost[box.index];
      while (holder !== outer && holder && !isWorthAGroup(holder, holder.size)) holder = holder.parent;
      if (holder === runs.at(-1)?.holder && runs.length > 0) runs.at(-1)?.run.push(box);
      else runs.push({ holder, run: [box] });
      for (let scope = holder; scope && scope !== outer && !modules.has(scope); scope = scope.parent)
        modules.add(scope);
    }
    const containers = new Set([...modules].filter(({ label }) => /\d$/.test(label)).map(({ parent }) => parent));
    const counts = { stage: 0, block: 0 };
    for (const { holder, run } of runs) {
      if (run.length < LOOSE.nodes) continue;
      if (holder !== outer) {
        if (containers.has(holder) && !run.some(isLayer)) this.gather(run, holder);
      } else if (run.filter(isLayer).length >= LOOSE.layers) this.divideIntoBlocks(run, outer, counts);
      else if (run.length < nodes.length * WRAPPER_SHARE) this.gather(run, outer);
    }
  }

  private divideIntoBlocks(run: Box[], outer: Scope | undefined, counts: { stage: number; block: number }): void {
    const stages = stagesOf(run);
    const placed = new Set(stages.flat(2));
    const before = run.filter((box) => !placed.has(box));
    this.gather(before, outer);
    for (const blocks of stages) {
      const stage = stages.length > 1 ? this.infer(blocks.flat(), `stage ${++counts.stage}`, outer) : outer;
      if (blocks.length > 1) for (const block of blocks) this.infer(block, `block ${++counts.block}`, stage);
    }
  }

  /** Named after its layers, or else after its operators. */
  private gather(boxes: Box[], outer: Scope | undefined): void {
    if (boxes.length < LOOSE.nodes) return;
    const layers = boxes.filter(isLayer);
    const nameOf = (box: Box): string => this.shortName(box).split('/').at(-2) ?? box.face.op;
    const names = layers.length ? layers.map(nameOf) : boxes.map(({ face }) => face.op);
    this.infer(boxes, formatList([...new Set(names)], 2), outer);
  }

  private infer(boxes: readonly Box[], label: string, parent: Scope | undefined): Scope {
    const key = `${parent?.key ?? ''}${label} at ${boxes[0]?.name}:`;
    const scope: Scope = { kind: 'inferred', key, prefix: '', label, parent, size: boxes.length };
    for (const { index } of boxes) this.innermost[index] = scope;
    return scope;
  }

  /** Numbered inputs or outputs of one type and rank, such as the keys and values that a decoder keeps for each layer. */
  private bundleValues(values: readonly Box[]): void {
    const stemOf = ({ name }: Box): string => /^\D+(?=\d)/.exec(name)?.[0] ?? '';
    const likenessOf = ({ face: { kind, detail } }: Box): string =>
      `${kind} ${detail.split(' ')[0]} ${detail.split('×').length}`;
    for (const [key, bundle] of groupBy(values.filter(stemOf), (box) => `${likenessOf(box)} ${stemOf(box)}`)) {
      if (bundle.length < FEWEST_BUNDLED) continue;
      const label = `${stemOf(bundle[0])}*`;
      const scope: Scope = { kind: 'bundle', key, prefix: '', label, parent: undefined, size: bundle.length };
      for (const { index } of bundle) this.innermost[index] = scope;
    }
  }
}
