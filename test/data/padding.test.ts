import { expect, it } from 'vitest';
import { firstSample } from '../../src/data/dataset';
import { modelInputs } from '../../src/data/model-inputs';
import { withLittlePadding } from '../../src/data/padding';
import { Tensor } from '../../src/ir/tensor';
import { parseModel } from '../support/graph-text';

const IDS = [
  [5, 6, 0, 0, 0, 0, 0, 0],
  [7, 8, 9, 0, 0, 0, 0, 0],
];

async function idsAfter(length, rows = IDS) {
  const model = parseModel(
    `input ids int64[N,${length}]; input attention_mask int64[N,${length}]; y = Mul(ids, attention_mask); output y int64`,
  );
  const feeds = new Map([
    ['ids', Tensor.of('int64', [2, 8], rows.flat())],
    ['attention_mask', Tensor.of('int64', [2, 8], rows.flat().map(Math.sign))],
  ]);
  const dataset = { count: 1, samples: () => [{ index: 0, feeds }] };
  return (await firstSample(withLittlePadding(dataset, modelInputs(model)))).feeds.get('ids').numbers();
}

it('keeps two tokens of padding after the longest row', async () => {
  expect(await idsAfter('L')).toEqual([5, 6, 0, 0, 0, 7, 8, 9, 0, 0]);
});

it('leaves a fixed length, and padding on the left, as they are', async () => {
  const onTheLeft = IDS.map((row) => row.toReversed());
  expect([await idsAfter(8), await idsAfter('L', onTheLeft)]).toEqual([IDS.flat(), onTheLeft.flat()]);
});
