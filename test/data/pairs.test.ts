import { expect, it } from 'vitest';
import { load, taking, tokenizer } from './support';

const BERT = { type: 'BertProcessing', cls: ['[CLS]', 2], sep: ['[SEP]', 3] };
const RERANKER = { architectures: ['BertForSequenceClassification'], id2label: { 0: 'score' } };

async function read(name, content, { definition = {}, config = {}, ...settings } = {}) {
  const beside = { 'tokenizer.json': tokenizer({ post_processor: BERT, ...definition }), 'config.json': config };
  const model = taking('x int64[N,T]', 'token_type_ids int64[N,T]');
  const data = await load({ [name]: content }, model, { beside, ...settings });
  const digits = ({ feeds }) => [...feeds.values()].map((feed) => feed.numbers().join('')).join(' ');
  return { ...data, rows: data.samples.map(digits) };
}

it.each([
  ['a.jsonl', '{"passage":"b c","query":"a"}', {}],
  ['a.jsonl', '{"id":"x1","Question":"a","context":"b c","answer":"c c c c"}', {}],
  ['a.jsonl', '["a","b c"]\n["a","b c"]', { maxSamples: 1 }],
  ['a.csv', 'Export\n\nsentence1;sentence2;label\na;b c;1', {}],
  ['a.csv', 'text_a,text_b\na,b c', {}],
  ['a.csv', 'body,title\nb c,a', { column: 'title, body' }],
  ['a.csv', 'body,title\nb c,a', { column: '2,1' }],
  ['a.csv', 'doc_id,title,abstract,label\nnumber-one,a,b c,1', { config: RERANKER }],
  ['a.txt', '1\ta\tb c\n', { config: RERANKER }],
])('reads a pair from %s (%#)', async (name, content, settings) => {
  expect((await read(name, content, settings)).rows).toEqual(['243563 000111']);
});

it('gives a pair for each passage of a list, and skips a record with half a pair', async () => {
  const { rows, labels, warnings } = await read(
    'a.jsonl',
    '{"query":"a","passages":["b","c"],"label":1}\n{"query":"b"}',
  );
  expect([rows, labels]).toEqual([
    ['24353 00011', '24363 00011'],
    [1, 1],
  ]);
  expect(warnings).toEqual(['Skipped 1 record with no text in "passages".']);
});

// The values are those of Python's tokenizers.
it.each([
  ['a a a a', 'b', {}, '24444353 00000011'],
  ['a a a a', 'b b b b', {}, '24435553 00001111'],
  ['a a a a a', 'b b b b', {}, '24443553 00000111'],
  ['a a a a', 'b c c', { truncation: { max_length: 8, strategy: 'OnlySecond' } }, '24444353 00000011'],
  ['c a a', 'c b b b', { truncation: { max_length: 8, direction: 'Left' } }, '24435553 00001111'],
  ['a', 'b', { post_processor: { ...BERT, type: 'RobertaProcessing' } }, '243353 000000'],
  ['a', 'b', { post_processor: null }, '45 01'],
])('frames "%s" and "%s" by %j', async (query, passage, definition, expected) => {
  const { rows } = await read('a.jsonl', { query, passage }, { definition, sequenceLength: 8 });
  expect(rows).toEqual([expected]);
});

it('gives an embedding model each text by itself', async () => {
  const config = { architectures: ['BertModel'] };
  expect((await read('a.csv', 'query,passage\na,b\na,c', { config })).rows).toEqual(['243 000', '253 000', '263 000']);
});

it('takes one column when told to, and warns where the model wants two', async () => {
  const { rows, warnings } = await read('a.csv', 'query,passage\na,b', { column: 'passage', config: RERANKER });
  expect([rows, warnings]).toEqual([['253 000'], [expect.stringContaining('takes pairs of texts, but got single')]]);
});

it.each([
  ['query,answer', /no column "answer"/],
  ['1,2,1', /name one column, or two/],
])('refuses --column %s', async (column, message) => {
  await expect(read('a.csv', 'query,passage\na,b', { column })).rejects.toThrow(message);
});
