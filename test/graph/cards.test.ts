import { expect, test } from 'vitest';
import { GroupTree } from '../../webview/graph/model/groups';
import { Scene } from '../../webview/graph/model/scene';
import { TINY } from '../../webview/graph/model/text';
import { dataOf, ruler, viewsOf } from './support';

const MATRIX = `const w float[2,2] = 1 2 3 4; const bias float[1,2] = 1 2; input x float[N,2]`;

function sceneOf(text) {
  const data = dataOf(viewsOf(`${MATRIX}\n${text}`));
  return new Scene(data, new GroupTree(data.boxes, true), new Set(), ruler);
}

test('a bias with several axes does not make a layer', () => {
  const { figures } = sceneOf('a = MatMul(x, w); b = Add(a, bias)');
  expect(figures.filter(({ card }) => card.isWeighty).map(({ card }) => card.title)).toEqual(['MatMul']);
});

test('a group names its layers', () => {
  const group = '[/g/a] a = MatMul(x, w); [/g/b] b = MatMul(a, w); [/g/c] c = Relu(b); d = Neg(c); e = Neg(d)';
  expect(sceneOf(group).figures[1].card.note).toBe('2 MatMul');
});

test('a value that leaves both quantized and not has its shape once', () => {
  const { nets } = sceneOf(
    'const s float[] = 1; q = QuantizeLinear(x, s); d = DequantizeLinear(q, s); a = Neg(d); b = Neg(x)',
  );
  expect(nets.map(({ caption }) => [caption.badge?.label, caption.text])).toEqual([
    ['uint8', 'N×2'],
    [undefined, 'fp32'],
  ]);
});

test.each([
  ['p2o.DynamicDimension.12×3×unk__214', 'p2o…12×3×unk__214'],
  ['batch_size×sequence_length×1234567890123', 'batch×seq×1234567890123'],
])('the shape %s reads %s', (shape, expected) => {
  expect(ruler.fitShape(shape, TINY, 1000)).toBe(expected);
});
