import type { Link, Vertex } from './level';

interface Chain {
  link: Link;
  worth: number;
  before: Chain | undefined;
}

/** How much it matters that a link is vertical: the main path, then long nets, then plain sequences. */
function worthOf({ from, to, net }: Link): number {
  if (from.isMain && from.mainNext === to) return 1e9 + 1e4 * net.weight;
  if (from.kind === 'bend' && to.kind === 'bend') return 1000;
  const isOnlyWay = Number(from.below.length === 1) + Number(to.above.length === 1);
  const isSolid = Number(from.weight >= 1 && to.weight >= 1);
  return 1 + 4 * isOnlyWay + isSolid;
}

/**
 * The links from a rank to the next that are to be vertical. No two of them cross or share a vertex, so they form
 * the heaviest increasing subsequence, found with a Fenwick tree of the best chain up to each place.
 */
export function verticalLinks(rank: readonly Vertex[], nextLength: number): Link[] {
  const tree = new Array<Chain | undefined>(nextLength + 1);
  const bestBefore = (order: number): Chain | undefined => {
    let best: Chain | undefined;
    for (let at = order; at > 0; at -= at & -at) if ((tree[at]?.worth ?? 0) > (best?.worth ?? 0)) best = tree[at];
    return best;
  };
  for (const vertex of rank) {
    const chains = vertex.below.map((link): Chain => {
      const before = bestBefore(link.to.order);
      return { link, before, worth: worthOf(link) + (before?.worth ?? 0) };
    });
    for (const chain of chains) {
      for (let at = chain.link.to.order + 1; at <= nextLength; at += at & -at) {
        if (chain.worth > (tree[at]?.worth ?? 0)) tree[at] = chain;
      }
    }
  }
  const links: Link[] = [];
  for (let chain = bestBefore(nextLength); chain; chain = chain.before) links.push(chain.link);
  return links;
}
