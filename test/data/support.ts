import { mkdirSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { openDataset } from '../../src/data/open-dataset';
import { tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';

/** A model with these inputs, of which the first is named x. */
export const taking = (...inputs) =>
  parseModel(`${inputs.map((input) => `input ${input}`).join('\n')}\n y = Identity(x); output y float`);

/** A folder with these files. Anything but text and bytes is saved as JSON. */
export function folderOf(files): string {
  const folder = tempFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    const raw = typeof content === 'string' || Buffer.isBuffer(content);
    writeFileSync(path.join(folder, name), raw ? content : JSON.stringify(content));
  }
  return folder;
}

/** Reads a folder of files. `beside` are files in the model's folder. Each feed is also given as text. */
export async function load(files, model, { beside = {}, ...settings } = {}) {
  const dataset = await openDataset(folderOf(files), model, {
    model: path.join(folderOf(beside), 'model.onnx'),
    ...settings,
  });
  const samples = [];
  for await (const sample of dataset.samples()) samples.push(sample);
  return {
    ...dataset,
    samples,
    labels: samples.flatMap(({ labels }) => labels ?? []),
    x: samples.map(({ feeds }) => feeds.get('x')),
    shown: (at = 0) =>
      Object.fromEntries([...samples[at].feeds].map(([name, feed]) => [name, `[${feed.dims}] ${feed.numbers()}`])),
  };
}

/** Ids: [PAD] 0, [UNK] 1, [CLS] 2, [SEP] 3, then a 4, b 5, c 6 and "café" 7. */
export function tokenizer({ closes = true, ...rest } = {}) {
  const special = (id) => ({ SpecialToken: { id, type_id: 0 } });
  const words = ['[PAD]', '[UNK]', '[CLS]', '[SEP]', 'a', 'b', 'c', 'café'];
  return {
    pre_tokenizer: { type: 'WhitespaceSplit' },
    post_processor: {
      type: 'TemplateProcessing',
      single: [special('[CLS]'), { Sequence: { id: 'A', type_id: 0 } }, ...(closes ? [special('[SEP]')] : [])],
    },
    model: {
      type: 'WordPiece',
      unk_token: '[UNK]',
      continuing_subword_prefix: '##',
      vocab: Object.fromEntries(words.map((word, id) => [word, id])),
    },
    ...rest,
  };
}

/** `values` are interleaved. An odd-sized chunk comes first, as tags often do. */
export function wav(
  values,
  { rate = 16000, channels = 1, bits = 16, float = false, extensible = false, streamed = false } = {},
) {
  const size = bits / 8;
  const body = Buffer.alloc(values.length * size);
  for (const [at, value] of values.entries()) {
    if (float) body[bits === 32 ? 'writeFloatLE' : 'writeDoubleLE'](value, at * size);
    else if (bits === 8) body[at] = value * 128 + 128;
    else body.writeIntLE(Math.round(value * 2 ** (bits - 1)), at * size, size);
  }
  const format = Buffer.alloc(extensible ? 40 : 16);
  format.writeUInt16LE(0xfffe);
  format.writeUInt16LE(float ? 3 : 1, extensible ? 24 : 0);
  format.writeUInt16LE(channels, 2);
  format.writeUInt32LE(rate, 4);
  format.writeUInt16LE(bits, 14);
  const chunk = (id, content, declared = content.length) =>
    Buffer.concat([
      Buffer.from(id),
      Buffer.from(Uint32Array.of(declared).buffer),
      content,
      Buffer.alloc(content.length % 2),
    ]);
  const data = chunk('data', body, streamed ? 0xffffffff : undefined);
  return chunk(
    'RIFF',
    Buffer.concat([Buffer.from('WAVE'), chunk('LIST', Buffer.alloc(3)), chunk('fmt ', format), data]),
  );
}
