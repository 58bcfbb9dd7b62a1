import { expect, it } from 'vitest';
import { heatMaps } from '../../src/jobs/compare/layer-views';

function mapsOf(decibels: number[], errorShares?: number[]) {
  const layers = decibels.map((sqnr, at) => {
    const nodes = [`layer${at}`, `bias${at}`];
    return {
      name: nodes[0],
      nodes,
      otherNodes: nodes,
      ownSqnr: sqnr,
      accumulatedSqnr: sqnr,
      errorShare: errorShares?.[at],
    };
  });
  const [added, builtUp] = heatMaps(layers, 'reference', 'other');
  const of = (name: string) => added.nodes.find((node) => node.name === name);
  return { added, builtUp, of, levels: layers.map(({ name }) => of(name).level) };
}

it("heats a layer by its noise power beside the worst layer's, and not at all far below it", () => {
  const { levels } = mapsOf([20, 23, 30, 40, Infinity]);
  expect(levels.map((level) => Number(level.toFixed(2)))).toEqual([1, 0.5, 0.1, 0, 0]);
});

it('goes by the error that reaches the outputs, where that is known', () => {
  const { levels, of } = mapsOf([12, 24, 27], [0.25, 0.75, 0]);
  expect(levels).toEqual([1 / 3, 1, 0]);
  expect(of('layer1')).toMatchObject({ share: 0.75, text: '24.0 dB' });
});

it('shows no layer as hot when even the worst is good', () => {
  expect(mapsOf([48, 50]).levels).toEqual([0, 0]);
});

it('counts the share of each layer once, and only for the error that layers add', () => {
  const { added, builtUp, of } = mapsOf([20, 30, Infinity]);
  expect([added.whole, builtUp.whole]).toEqual(['error', undefined]);
  expect(of('layer0').share).toBeCloseTo(10 / 11);
  expect(added.nodes.reduce((sum, { share = 0 }) => sum + share, 0)).toBeCloseTo(1);
});
