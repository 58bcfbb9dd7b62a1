import { expect, test } from 'vitest';
import { shortNames } from '../../src/protocol/short-names';

test.each<Record<string, string>>([
  {
    '/encoder/layer.1/output/dense/MatMul': 'layer.1/output/dense',
    '/encoder/layer.1/output/dense/Add': 'layer.1/output/dense/Add',
    '/encoder/layer.1/attention/output/dense/MatMul': 'layer.1/attention/output/dense',
    '/encoder/layer.1/attention/self/MatMul': 'layer.1/attention/self/MatMul',
    '/encoder/layer.1/attention/self/MatMul_1': 'layer.1/attention/self/MatMul_1',
    '/bert/embeddings/word_embeddings/Gather': 'embeddings/word_embeddings',
  },
  {
    '/model/encoder/layers.0/fc1/MatMul': 'encoder/layers.0/fc1',
    '/model/decoder/layers.0/fc1/MatMul': 'decoder/layers.0/fc1',
  },
  { '/layer1/layer1.0/conv1/Conv': 'layer1.0/conv1', '/Gemm': 'Gemm', 'Conv@51': 'Conv@51', '': '' },
  { '/a/Conv': '/a/Conv', a: 'a', 'a/': 'a/' },
])('names are cut to what tells them apart: %j', (expected) => {
  const shorten = shortNames(Object.keys(expected));
  expect(Object.keys(expected).map(shorten)).toEqual(Object.values(expected));
});
