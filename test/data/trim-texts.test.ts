import { expect, it } from 'vitest';
import { firstSample } from '../../src/data/dataset';
import { modelInputs } from '../../src/data/model-inputs';
import { trimTexts } from '../../src/data/trim-texts';
import { Tensor } from '../../src/ir/tensor';
import { parseModel } from '../support/graph-text';

const IDS = [
  [5, 6, 0, 0, 0, 0, 0, 0],
  [7, 8, 9, 0, 0, 0, 0, 0],
];

async function idsAfter(length, rows = IDS, tokenIds = undefined) {
  const model = parseModel(
    `input ids int64[N,${length}]; input attention_mask int64[N,${length}]; y = Mul(ids, attention_mask); output y int64`,
  );
  const feeds = new Map([
    ['ids', Tensor.of('int64', [2, 8], rows.flat())],
    ['attention_mask', Tensor.of('int64', [2, 8], rows.flat().map(Math.sign))],
  ]);
  const dataset = { count: 1, samples: () => [{ index: 0, feeds, tokenIds }] };
  return (await firstSample(trimTexts(dataset, modelInputs(model), 2))).feeds.get('ids').numbers();
}

it('keeps two tokens of padding after the longest row', async () => {
  expect(await idsAfter('L')).toEqual([5, 6, 0, 0, 0, 7, 8, 9, 0, 0]);
});

it('leaves a fixed length, and padding on the left, as they are', async () => {
  const onTheLeft = IDS.map((row) => row.toReversed());
  expect([await idsAfter(8), await idsAfter('L', onTheLeft)]).toEqual([IDS.flat(), onTheLeft.flat()]);
});

it("cuts a decoder's window to the longest that is wanted", async () => {
  expect(await idsAfter('L', IDS, IDS[0])).toEqual([5, 6, 7, 8]);
});
