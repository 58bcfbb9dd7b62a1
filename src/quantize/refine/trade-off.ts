/** Chooses among the alternatives of all layers together, by error against time and size. */
import type { Node } from '../../ir/node';
import { sumBy } from '../../protocol/collections';
import { formatPercent } from '../../protocol/format';
import type { Decision } from '../plan/plan';
import type { Alternative, Variant } from './alternatives';

/** See `badness`. */
const NOISE = { weight: 4.6, power: 0.2 };
const TIME_POWER = 6;
/** This share of the weights may stay float, which adds three times as much to the file. */
const MOST_FLOAT_WEIGHTS = 0.006;
/** The shares of time that a share of file size is worth, tried in turn until the float weights fit. */
const SIZE_PRICES = [1, 3, 10, 50, 1e9];

export interface Totals {
  noise: number;
  cost: number;
}

/** Schemes for all layers that have alternatives, with the estimates for them. */
export interface Schemes extends Totals {
  decisions: Map<Node, Decision>;
}

export interface Selection {
  /** By the name of the smoothed value. */
  factors: ReadonlyMap<string, readonly number[]>;
  chosen: Schemes;
  /** With the same smoothing, but each layer's first alternative. */
  usual: Schemes;
}

/**
 * Lower is better. `time` is relative to the model without refinement. The more faithful a model already is, the less
 * another decibel matters, and each further share of time costs more than the last.
 */
export function badness(noise: number, time: number): number {
  return NOISE.weight * noise ** NOISE.power + time ** TIME_POWER / TIME_POWER;
}

/** `caution` multiplies the estimated errors. */
export function chooseAlternatives(groups: readonly Variant[][], weightBytes: number, caution = 1): Selection {
  const plain = groups.flatMap(([variant]) => [...variant!.layers.values()].map(([first]) => first!));
  const [plainNoise, plainCost] = [sumBy(plain, ({ noise }) => noise), sumBy(plain, ({ cost }) => cost)];
  // Float weights take four times the room of int8 ones.
  const sizeCost = (floatBytes: number): number => (3 * plainCost * floatBytes) / weightBytes;
  let best = { picks: pickAll(groups, ({ cost }) => cost), badness: Infinity };
  for (const sizePrice of SIZE_PRICES) {
    // At a given price of noise each group can choose alone, and the best of all choices is the best at some price.
    for (let exponent = -8; exponent <= 12; exponent += 0.25) {
      const noisePrice = (plainCost / (plainNoise || 1)) * 2 ** exponent;
      const picks = pickAll(
        groups,
        ({ cost, floatBytes, noise = 0 }) => cost + sizePrice * sizeCost(floatBytes) + noisePrice * noise,
      );
      const floatBytes = sumBy(
        picks.flatMap(({ variant, layers }) => [variant, ...layers.values()]),
        (each) => each.floatBytes,
      );
      if (floatBytes > MOST_FLOAT_WEIGHTS * weightBytes) break;
      const { noise, cost } = totalsOf(picks);
      const found = badness(caution * noise, (cost + SIZE_PRICES[0]! * sizeCost(floatBytes)) / plainCost);
      if (found < best.badness) best = { picks, badness: found };
    }
  }
  return describe(best.picks);
}

interface GroupPick {
  variant: Variant;
  layers: Map<Node, Alternative>;
}

function least<T>(items: readonly T[], price: (item: T) => number): T {
  return items.reduce((a, b) => (price(b) < price(a) ? b : a));
}

function pickAll(
  groups: readonly Variant[][],
  price: (option: (Variant & { noise?: never }) | Alternative) => number,
): GroupPick[] {
  return groups.map((variants) => {
    const picks = variants.map((variant) => ({
      variant,
      layers: new Map([...variant.layers].map(([node, all]) => [node, least(all, price)])),
    }));
    return least(picks, ({ variant, layers }) => price(variant) + sumBy([...layers.values()], price));
  });
}

function totalsOf(picks: readonly GroupPick[]): Totals {
  const chosen = picks.flatMap(({ layers }) => [...layers.values()]);
  return {
    noise: sumBy(chosen, ({ noise }) => noise),
    cost: sumBy(chosen, ({ cost }) => cost) + sumBy(picks, ({ variant }) => variant.cost),
  };
}

function describe(picks: readonly GroupPick[]): Selection {
  const firsts = picks.map(({ variant }) => ({
    variant,
    layers: new Map([...variant.layers].map(([node, [first]]) => [node, first!])),
  }));
  const usualNoise = totalsOf(firsts).noise;
  const schemesOf = (all: readonly GroupPick[]): Schemes => {
    const decisions = new Map<Node, Decision>();
    for (const { variant, layers } of all) {
      for (const [node, chosen] of layers) {
        const first = variant.layers.get(node)![0]!;
        const harm = `${first.scheme === 'stored' ? 'with int8 weights' : `as ${first.scheme} int8`} it caused ${formatPercent(first.noise / (usualNoise || 1))} of the error`;
        decisions.set(node, {
          scheme: chosen.scheme,
          reason: chosen === first ? undefined : chosen.cost < first.cost ? 'that is faster' : harm,
        });
      }
    }
    return { decisions, ...totalsOf(all) };
  };
  const factors = picks.flatMap(({ variant: { smoothing } }) =>
    smoothing ? [[smoothing.value, [...smoothing.factors]] as const] : [],
  );
  return { factors: new Map(factors), chosen: schemesOf(picks), usual: schemesOf(firsts) };
}
