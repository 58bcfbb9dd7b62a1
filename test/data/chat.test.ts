import { expect, it } from 'vitest';
import { load, taking, tokenizer } from './support';

/** Opens with [CLS], writes "a" before the user's words and "b" before an answer, and closes each turn with [SEP]. */
const TEMPLATE = `{{ bos_token }} {% for message in messages %}
{% if message.role == 'system' %}{{ raise_exception('No system role') }}{% endif %}
{{ 'a' if message.role == 'user' else 'b' }} {{ message.content }} {{ eos_token }}
{% endfor %}
{% if add_generation_prompt %}b{% endif %}`;
const TOKENS = { bos_token: '[CLS]', eos_token: { content: '[SEP]' } };
const USUAL = { 'tokenizer_config.json': { ...TOKENS, chat_template: TEMPLATE } };
const [QUESTION, ANSWER] = [
  { role: 'user', content: 'c' },
  { role: 'assistant', content: 'café' },
];
const jsonl = (...records) => ({ 'a.jsonl': records.map((record) => JSON.stringify(record)).join('\n') });

async function read(files, beside = USUAL, settings = {}) {
  const decoder = taking('x int64[N,T]', 'past_key_values.0.key float[N,2,past,4]');
  const data = await load(files, decoder, {
    beside: { 'tokenizer.json': tokenizer({ closes: false }), ...beside },
    ...settings,
  });
  return { ...data, rows: data.samples.map(({ tokenIds }) => tokenIds.join('')) };
}

it.each([
  USUAL,
  {
    'tokenizer_config.json': { ...TOKENS, chat_template: 'c' },
    'chat_template.jinja': TEMPLATE.replaceAll('\n', '\r\n'),
  },
  { 'special_tokens_map.json': TOKENS, 'chat_template.json': { chat_template: TEMPLATE } },
  {
    'tokenizer_config.json': {
      ...TOKENS,
      chat_template: [
        { name: 'tool_use', template: 'c' },
        { name: 'default', template: TEMPLATE },
      ],
    },
  },
])('writes each conversation by the template, with one opening token (%#)', async (beside) => {
  const { rows } = await read(jsonl({ messages: [QUESTION, ANSWER] }, { messages: [QUESTION] }), beside);
  expect(rows).toEqual(['2463573', '24635']);
});

it.each([
  jsonl({ conversations: [{ from: 'human', value: 'c' }] }),
  jsonl({ prompt: 'b b b', messages: [{ role: 'User', content: [{ type: 'text', text: 'c' }] }] }),
  jsonl([QUESTION]),
  { 'a.csv': `id,messages\n1,"${JSON.stringify([QUESTION]).replaceAll('"', '""')}"` },
])('reads messages in the form %j', async (files) => {
  expect((await read(files)).rows).toEqual(['24635']);
});

it('passes tools on, and a date that never changes', async () => {
  const beside = { 'chat_template.jinja': "{{ tools[0].name }} {{ 'a' if strftime_now('%Y') == '2025' else 'b' }}" };
  expect((await read(jsonl({ messages: [QUESTION], tools: [{ name: 'c' }] }), beside)).rows).toEqual(['64']);
});

it('cuts long conversations, and takes them from across the file', async () => {
  const files = jsonl(...['a', 'a', 'b', 'b'].map((content) => ({ messages: [{ role: 'user', content }] })));
  expect((await read(files, USUAL, { sequenceLength: 3, maxSamples: 2 })).rows).toEqual(['244', '245']);
});

it('skips what the template refuses, and stops if that is everything', async () => {
  const refused = { messages: [{ role: 'system', content: 'a' }] };
  const { rows, warnings } = await read(jsonl(refused, { messages: [QUESTION] }));
  expect([rows, warnings]).toEqual([['24635'], [expect.stringMatching(/Skipped 1 conversation .*No system role/)]]);
  await expect(read(jsonl(refused))).rejects.toThrow(/refuses the conversations .*No system role/);
});

it('names a faulty template, which plain text does not need', async () => {
  const beside = { 'chat_template.jinja': '{% for' };
  await expect(read(jsonl([QUESTION]), beside)).rejects.toThrow(/chat_template.jinja cannot be read/);
  expect((await read({ 'a.txt': 'a' }, beside)).rows).toEqual(['24']);
});

it('joins the messages where there is no template, and says so', async () => {
  const { rows, warnings } = await read(jsonl({ messages: [QUESTION, ANSWER] }), {});
  expect([rows, warnings]).toEqual([['267'], [expect.stringContaining('no chat template')]]);
});
