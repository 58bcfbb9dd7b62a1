import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { folderOverview } from '../../src/data/folder/overview';
import { writeModel } from '../../src/onnx/write-model';
import { placeFlow } from '../../webview/folder/flow-layout';
import { tempFolder } from '../support/files';
import { parseModel } from '../support/graph-text';

/** Each model is "inputs -> outputs", with a width after a colon where it matters. */
function overviewOf(models: Record<string, string>, others: Record<string, string> = {}) {
  const root = tempFolder();
  for (const [name, signature] of Object.entries(models)) {
    const [inputs, outputs] = signature.split(' -> ').map((list) => list.split(' ').map((item) => item.split(':')));
    const lines = [
      ...inputs.map(([input, width = 4]) => `input ${input} float[1,${width}]`),
      ...outputs.map(([output, width = 4]) => `${output} = Relu(${inputs[0][0]}); output ${output} float[1,${width}]`),
    ];
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeModel(parseModel(lines.join('\n')), join(root, name));
  }
  for (const [name, text] of Object.entries(others)) writeFileSync(join(root, name), text);
  return folderOverview(root);
}

const told = ({ links }) =>
  links.map(({ from = 'in', to = 'out', label }) => `${from} ${label} ${to}`.replaceAll('.onnx', ''));

const SEQ2SEQ = {
  'encoder_model.onnx': 'features -> last_hidden_state',
  'decoder_model.onnx': 'ids encoder_hidden_states -> logits present.0.key present.0.value',
  'decoder_with_past_model.onnx':
    'ids past_key_values.0.key past_key_values.0.value -> logits present.0.key present.0.value',
  'decoder_model_merged.onnx':
    'ids encoder_hidden_states past_key_values.0.key past_key_values.0.value use_cache_branch -> logits present.0.key present.0.value',
};

test('the forms of a decoder are two ways to run one pipeline, with caches as one link', () => {
  const [merged, separate, ...rest] = overviewOf(SEQ2SEQ).flows;
  expect(rest).toEqual([]);
  expect(told(merged).sort()).toEqual([
    'decoder_model_merged 2 caches decoder_model_merged',
    'decoder_model_merged logits out',
    'encoder_model last_hidden_state decoder_model_merged',
    'in features encoder_model',
    'in ids decoder_model_merged',
    'in use_cache_branch decoder_model_merged',
  ]);
  expect(told(separate)).toEqual(
    expect.arrayContaining([
      'encoder_model last_hidden_state decoder_model',
      'decoder_model 2 caches decoder_with_past_model',
      'decoder_with_past_model 2 caches decoder_with_past_model',
    ]),
  );
});

test('a flow is drawn from top to bottom, and no two boxes overlap', () => {
  const { parts, values } = placeFlow(overviewOf(SEQ2SEQ).flows[1]);
  expect(parts.toSorted((a, b) => a.y - b.y).map(({ name }) => name)).toEqual([
    'encoder_model.onnx',
    'decoder_model.onnx',
    'decoder_with_past_model.onnx',
  ]);
  const boxes = [...parts, ...values];
  const meet = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
  expect(boxes.filter((a) => boxes.some((b) => a !== b && meet(a, b)))).toEqual([]);
});

test('other parts meet by name, where their widths agree', () => {
  const { flows } = overviewOf({
    'vision.onnx': 'pixels -> image_embeddings',
    'masks.onnx': 'image_embeddings points -> masks',
    'other.onnx': 'image_embeddings:9 -> score',
  });
  expect(flows.map(({ parts }) => parts)).toEqual([['vision.onnx', 'masks.onnx'], ['other.onnx']]);
});

test('subfolders meet only in an export that describes them as one model', () => {
  const parts = {
    'text_encoder/model.onnx': 'ids -> last_hidden_state',
    'unet/model.onnx': 'encoder_hidden_states -> out_sample',
  };
  expect(overviewOf(parts).flows).toHaveLength(2);
  expect(overviewOf(parts, { 'model_index.json': '{}' }).flows).toHaveLength(1);
});

test('a part that cannot be read is named, and the others still show', () => {
  const { parts, problems } = overviewOf(
    { 'a.onnx': 'x -> y' },
    { 'b.onnx': 'version https://git-lfs.github.com/spec/v1' },
  );
  expect(parts.map(({ name }) => name)).toEqual(['a.onnx']);
  expect(problems).toEqual([expect.stringContaining('b.onnx')]);
});
