import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { readTextFile } from '../../src/data/text-file';
import { Tensor } from '../../src/ir/tensor';
import { parseModel } from '../support/graph-text';
import { folderOf, load, taking, tokenizer } from './support';

const strings = async (name, content, settings = {}) =>
  (await load({ [name]: content }, taking('x string[N]'), settings)).x.flatMap((x) => x.strings());
const tokenize = (text, model, definition = {}, { beside = {}, ...settings } = {}) =>
  load({ 'a.txt': text }, model, { beside: { 'tokenizer.json': tokenizer(definition), ...beside }, ...settings });

describe('text as people save it', () => {
  const lines = 'café, "hot"\r\n\r\n b; c \r\n';
  const utf32 = Buffer.from(Uint32Array.from(`\ufeff${lines}`, (letter) => letter.charCodeAt(0)).buffer);
  it.each([
    ['bom.txt', `\ufeff${lines}`],
    ['utf16.txt', Buffer.from(`\ufeff${lines}`, 'utf16le')],
    ['unmarked-utf16be.txt', Buffer.from(lines, 'utf16le').swap16()],
    ['utf32.txt', utf32],
    ['old-mac.txt', 'café, "hot"\0\0\rb; c\x1a'],
    ['latin.txt', Buffer.from(lines, 'latin1'), { encoding: 'windows-1252' }],
    ['commas.csv', 'id,Text\n1,"café, ""hot"""\n,\n2,b; c'],
    ['title.csv', 'Export;;\n\nid;text;\n1;café, "hot";\nid;text;\n2;"b; c";'],
    ['declared.csv', 'sep=|\nid|text\n1|café, "hot"\n2|b; c'],
    ['one-column.csv', 'text\ncafé, "hot"\nb; c'],
    ['spaces.csv', 'id, text\n1, "café, ""hot"""  \n2, "b; c" '],
    ['open-title.csv', '"Best of\nid,text\n1,"café, ""hot"""\n2,b; c'],
    ['no-header.tsv', '1\tcafé, "hot"\n2\tb; c'],
    ['unknown-name.csv', '# Made, by hand\n,Kommentar\n1,"café, ""hot"""\n2,b; c'],
    ['chosen.csv', 'text,My note\nx,"café, ""hot"""\ny,b; c', { column: 'my_note' }],
    ['by-number.csv', 'text,note\nx,"café, ""hot"""\ny,b; c', { column: '2' }],
    ['python.jsonl', '{"text":"café, \\"hot\\"","score":NaN}\n\n{"text":null}\n"b; c"\n'],
    ['chat.jsonl', '{"messages":[{"content":"café, \\"hot\\""}]}\n{"messages":[{"content":"b; c"}]}'],
    ['array.jsonl', '[\n"café, \\"hot\\"",\n"b; c"\n]'],
  ])('%s', async (name, content, settings?) => {
    expect(await strings(name, content, settings)).toEqual(['café, "hot"', 'b; c']);
  });

  it('keeps quotes that are part of the text', async () => {
    const cells = ['a 5" nail', '"Hi" she said', '"a" and "b"', '"a ""b""" c'];
    expect(await strings('a.csv', `text,id\n${cells.join(',1\n')},1`)).toEqual(cells);
  });

  it('reads the quotes that windows-1252 has and Latin-1 lacks', () => {
    const file = path.join(folderOf({ a: Buffer.from([0x93, 0x80, 0x94]) }), 'a');
    expect(readTextFile(file, { encoding: 'cp1252' })).toBe('“€”');
  });

  it.each([
    ['a.txt', Buffer.from('one\nun café', 'latin1'), /Line 2 of .* is not valid UTF-8 \(near "un caf.".*--encoding/],
    ['a.txt', '\n \n', /holds no text/],
    ['a.csv', 'id,text\n1,"a\nb"\n2,c, d', /Line 4 of .* has 3 cells where line 1 has 2/],
    ['a.csv', 'id,text\n1,"a\n2,b', /Line 2 of .* opens a quote/],
    ['a.csv', 'id,text\n1,"a\n2,b "c" d', /Line 2 of .* opens a quote/],
    ['a.csv', `id,text\n${'1,"é\nb"\n\n'.repeat(300)}2,"a`, /Line 902 of .* opens a quote/],
    ['a.csv', 'a,b\n1,2\n3,4', /No column of .* holds text/],
    ['a.csv', 'a,b\nx,y', /no column "c"; set --column to one of "a", "b"/, { column: 'c' }],
    ['a.jsonl', '"a"\n{"text":', /Line 2 of .* is not valid JSON/],
  ])('refuses %s (%#)', async (name, content, message, settings?) => {
    await expect(strings(name, content, settings)).rejects.toThrow(message);
  });

  it('takes labels from a column, or says why not', async () => {
    const read = (label) => load({ 'a.csv': `text,label\na,1\nb,${label}` }, taking('x string[N]'));
    expect((await read('2.0')).labels).toEqual([1, 2]);
    expect(await read('n/a')).toMatchObject({ labels: [], warnings: [expect.stringContaining('"n/a"')] });
  });
});

describe('an encoder', () => {
  const model = taking(
    'x int32[N,T]',
    'attention_mask int64[N,T]',
    'token_type_ids int64[N,T]',
    'position_ids int64[N,T]',
  );

  it('gets masks, types and positions', async () => {
    expect((await tokenize('a café', model)).shown()).toEqual({
      x: '[1,4] 2,4,7,3',
      attention_mask: '[1,4] 1,1,1,1',
      token_type_ids: '[1,4] 0,0,0,0',
      position_ids: '[1,4] 0,1,2,3',
    });
  });

  it.each([
    [{ padding: { strategy: { Fixed: 6 }, pad_id: 1 } }, '2,4,5,6,3,1', '1,1,1,1,1,0'],
    [{ padding: { strategy: 'BatchLongest', pad_to_multiple_of: 3, direction: 'Left' } }, '0,2,4,5,6,3', '0,1,1,1,1,1'],
    [{ truncation: { max_length: 4 } }, '2,4,5,3', '1,1,1,1'],
    [{ truncation: { max_length: 4, direction: 'Left' } }, '2,5,6,3', '1,1,1,1'],
  ])('follows the tokenizer: %j', async (definition, ids, mask) => {
    const { feeds } = (await tokenize('a b c', model, definition)).samples[0];
    expect(['x', 'attention_mask'].map((name) => String(feeds.get(name).numbers()))).toEqual([ids, mask]);
  });

  it('fills a fixed shape', async () => {
    expect((await tokenize('a\na b c', taking('x int64[2,4]'))).shown().x).toBe('[2,4] 2,4,3,0,2,4,5,3');
  });

  const embedding = (words, positions) =>
    parseModel(
      `input x int64[N,T]; input position_ids int64[N,T]
       w = Gather(words, x); p = Gather(places, position_ids); y = Add(w, p); output y float`,
      { words: Tensor.zeros('float', [words, 2]), places: Tensor.zeros('float', [positions, 2]) },
    );

  it.each([
    [5, 5],
    [130, 128],
  ])('stays within a table of %i positions', async (rows, length) => {
    expect((await tokenize('a '.repeat(200), embedding(8, rows))).x[0].dims).toEqual([1, length]);
  });

  it("refuses another model's tokenizer, and says when there is none", async () => {
    await expect(tokenize('a', embedding(6, 9))).rejects.toThrow(/has 8 tokens, but .* has 6 rows/);
    await expect(load({ 'a.txt': 'a' }, model)).rejects.toThrow(/no tokenizer.json beside the model/);
  });
});

describe('a decoder', () => {
  const decoder = (cache, ...more) =>
    taking('x int64[batch_size,sequence_length]', `past_key_values.0.key ${cache}`, ...more);
  const usual = 'float[batch_size,2,past_sequence_length,4]';

  it('gets windows of joined lines, with everything that a first pass needs', async () => {
    const model = decoder(
      usual,
      'attention_mask int64[batch_size,total]',
      'use_cache_branch bool[1]',
      'cache_position int64[sequence_length]',
    );
    const data = await tokenize('a b\nc\n\na a\nb c', model, { closes: false }, { sequenceLength: 4 });
    expect(data.samples.map(({ tokenIds }) => tokenIds)).toEqual([
      [2, 4, 5, 6],
      [2, 4, 4, 5],
      [2, 6],
    ]);
    expect(data.shown()).toEqual({
      x: '[1,4] 2,4,5,6',
      'past_key_values.0.key': '[1,2,0,4] ',
      attention_mask: '[1,4] 1,1,1,1',
      use_cache_branch: '[1] 0',
      cache_position: '[4] 0,1,2,3',
    });
  });

  it.each([
    ['float16[batch_size,2,past_sequence_length,kv_cache_dim]', [1, 2, 0, 16]],
    ['float[batch_x_num_heads,4,past_sequence_length]', [3, 4, 0]],
    ['float[2,B,3,P,4]', [2, 1, 3, 0, 4]],
    ['float[1,3,P,4]', [1, 3, 0, 4]],
  ])('has an empty cache of %s', async (cache, dims) => {
    const beside = { 'config.json': { n_head: 3 }, 'genai_config.json': { model: { decoder: { head_size: 16 } } } };
    const { samples } = await tokenize('a', decoder(cache), {}, { beside });
    expect(samples[0].feeds.get('past_key_values.0.key').dims).toEqual(dims);
  });

  it('takes windows from across a long text', async () => {
    const text = 'a\n'.repeat(500) + 'b\n'.repeat(500);
    const { samples } = await tokenize(text, decoder(usual), {}, { sequenceLength: 3, maxSamples: 2 });
    expect(samples.map(({ tokenIds }) => tokenIds)).toEqual([
      [2, 4, 4],
      [2, 5, 5],
    ]);
  });

  it('is told from a masked language model, without a cache, by its tokenizer', async () => {
    const model = parseModel('input x int64[N,T]; logits = Identity(x); output logits float[N,T,8]');
    expect([(await tokenize('a\nb', model, { closes: false })).count, (await tokenize('a\nb', model)).count]).toEqual([
      1, 2,
    ]);
  });
});
