import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, statSync } from 'node:fs';
import path from 'node:path';
import { runJob } from '../../src/dispatch/execute';
import { Tensor } from '../../src/ir/tensor';
import { readModel } from '../../src/onnx/read-model';
import { folderOf } from '../data/support';
import { saveModel } from '../support/files';
import { parseModel } from '../support/graph-text';
import { mapped, randomTensor } from '../support/numbers';
import { run } from '../support/run';

const [WIDTH, VOCABULARY] = [128, 200];
export const [START, END] = [0, 199];

function weightsOf(seed: number) {
  const names = ['we', 'wq', 'wk', 'wv', 'wo', 'xq', 'xk', 'xv'];
  const square = (at) => randomTensor([WIDTH, WIDTH], seed * 100 + at, { scale: WIDTH ** -0.5 });
  return {
    ...Object.fromEntries(names.map((name, at) => [name, square(at)])),
    table: randomTensor([VOCABULARY, WIDTH], seed * 100 + 20, { scale: 0.3 }),
    // A few loud channels, as transformers have.
    gain: mapped(Tensor.zeros('float', [WIDTH]), (_, at) => (at % 50 === 7 ? 12 : 0.4)),
    ones: mapped(Tensor.zeros('float', [WIDTH]), () => 1),
  };
}

const cache = (name) => `${name} float[batch,1,?,${WIDTH}]`;
const caches = (prefix, kinds) => kinds.flatMap((kind) => ['key', 'value'].map((part) => `${prefix}.0.${kind}${part}`));

/** One layer with a tied head. Its first step makes the caches, and a later one takes them. */
function step(isFirst: boolean, hasEncoder: boolean): string {
  const [own, cross] = [hasEncoder ? 'decoder.' : '', isFirst ? 'present.0.encoder' : 'past_key_values.0.encoder'];
  const extended = (part, fresh) =>
    `present.0.${own}${part} = ${isFirst ? `Identity(${fresh})` : `Concat<axis=2>(past_key_values.0.${own}${part}, ${fresh})`}`;
  const causal = `size = Shape(s); unit = ConstantOfShape<value=$low>(size); const one int64[] = 1; later = Trilu(unit, one); seen = Add(s, later)`;
  const ofEncoder = `
    k2 = MatMul(encoder_hidden_states, xk); present.0.encoder.key = Unsqueeze(k2, axis)
    v2 = MatMul(encoder_hidden_states, xv); present.0.encoder.value = Unsqueeze(v2, axis)`;
  const attendsToEncoder = `${isFirst ? ofEncoder : ''}
    q2 = MatMul(o, xq); q3 = Unsqueeze(q2, axis); t2 = Transpose<perm=[0,1,3,2]>(${cross}.key); s2 = MatMul(q3, t2)
    s3 = Mul(s2, cool); p2 = Softmax(s3); a2 = MatMul(p2, ${cross}.value); a3 = Squeeze(a2, axis); h = Add(o, a3)`;
  return `
    const axis int64[1] = 1; const cool float[] = 0.1
    e = Gather(table, input_ids); n = LayerNormalization(e, gain)
    q = MatMul(n, wq); k = MatMul(n, wk); v = MatMul(n, wv)
    q1 = Unsqueeze(q, axis); k1 = Unsqueeze(k, axis); v1 = Unsqueeze(v, axis)
    ${extended('key', 'k1')}; ${extended('value', 'v1')}
    t = Transpose<perm=[0,1,3,2]>(present.0.${own}key); raw = MatMul(q1, t); s = Mul(raw, cool)
    ${isFirst ? causal : 'seen = Identity(s)'}
    p = Softmax(seen); a = MatMul(p, present.0.${own}value); a1 = Squeeze(a, axis); a4 = MatMul(a1, wo); o = Add(a4, q)
    ${hasEncoder ? attendsToEncoder : 'h = Identity(o)'}
    last = LayerNormalization(h, ones); head = Transpose<perm=[1,0]>(table); logits = MatMul(last, head)`;
}

/** The models of an export by their file names, as Optimum writes them. */
export function pipelineModels({ seed = 1, hasEncoder = true } = {}) {
  const weights = { ...weightsOf(seed), low: Tensor.vector('float', [-1e4]) };
  const kinds = hasEncoder ? ['decoder.', 'encoder.'] : [''];
  const [past, present] = [caches('past_key_values', kinds), caches('present', kinds)];
  const declare = (role, names) => names.map((name) => `${role} ${cache(name)}`).join('\n');
  const outputs = (names) => `output logits float[batch,length,${VOCABULARY}]\n${declare('output', names)}`;
  const ids = 'input input_ids int64[batch,length]';
  const states = hasEncoder ? `input encoder_hidden_states float[batch,source_length,${WIDTH}]` : '';
  const unchanged = present.slice(2).map((name, at) => `${name} = Identity(${past[at + 2]})`);
  const merged = `${ids}\n${states}\n${declare('input', past)}\ninput use_cache_branch bool[1]
    ${['logits', ...present].join(', ')} = If<then_branch={
      ${step(false, hasEncoder)}\n${unchanged.join('\n')}\n${outputs(present)}
    }, else_branch={
      ${step(true, hasEncoder)}\n${outputs(present)}
    }>(use_cache_branch)\n${outputs(present)}`;
  const texts = {
    ...(hasEncoder && {
      'encoder_model.onnx': `${ids}
        e = Gather(table, input_ids); n = LayerNormalization(e, gain); m = MatMul(n, we)
        last_hidden_state = LayerNormalization(m, ones); output last_hidden_state float[batch,length,${WIDTH}]`,
    }),
    'decoder_model.onnx': `${ids}\n${states}\n${step(true, hasEncoder)}\n${outputs(present)}`,
    'decoder_with_past_model.onnx': `${ids}\n${declare('input', past)}\n${step(false, hasEncoder)}\n${outputs(present.slice(0, 2))}`,
    'decoder_model_merged.onnx': merged,
  };
  return Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, parseModel(text, weights)]));
}

/** It spells every word letter by letter, so it reads any English text. */
export function letterTokenizer(size = VOCABULARY) {
  const letters = [...'abcdefghijklmnopqrstuvwxyz0123456789'];
  const known = ['[PAD]', '[UNK]', '[SEP]', ...letters, ...letters.map((letter) => `##${letter}`), ...`.,'-?!:`];
  const words = Array.from({ length: size }, (_, id) => known[id] ?? `word${id}`);
  const vocab = Object.fromEntries(words.map((word, id) => [word, id]));
  return {
    normalizer: { type: 'Lowercase' },
    pre_tokenizer: { type: 'BertPreTokenizer' },
    model: { type: 'WordPiece', unk_token: '[UNK]', continuing_subword_prefix: '##', vocab },
  };
}

/** A folder named `export`. Entries of `files` are added, and undefined ones left out. */
export function exportOf(files = {}, options = {}): string {
  const config = {
    decoder_start_token_id: START,
    eos_token_id: END,
    max_position_embeddings: 64,
    max_target_positions: 9,
  };
  return folderWith({
    ...pipelineModels(options),
    'config.json': config,
    'tokenizer.json': letterTokenizer(),
    ...files,
  });
}

export function folderWith(files): string {
  const entries = Object.entries(files).filter(([, content]) => content !== undefined);
  const isModel = ([, content]) => content.graph !== undefined;
  const others = entries.filter((entry) => !isModel(entry)).map(([name, content]) => [`export/${name}`, content]);
  const folder = path.join(folderOf(Object.fromEntries(others)), 'export');
  for (const [name, model] of entries.filter(isModel)) {
    mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
    saveModel(model, folder, name);
  }
  return folder;
}

export function textFile(): string {
  const lines = Array.from({ length: 24 }, (_, at) => `line ${at * 37} of ${'quick brown fox jumps'.slice(at % 9)}`);
  return path.join(folderOf({ 'data.txt': lines.join('\n') }), 'data.txt');
}

export function job(id: string, options) {
  return runJob({ job: id, options: { threads: 1, ...options } });
}

export function filesIn(folder: string): string[] {
  return (readdirSync(folder, { recursive: true }) as string[])
    .filter((name) => statSync(path.join(folder, name)).isFile())
    .map((name) => name.replaceAll(path.sep, '/'))
    .sort();
}

/** A digest of each integer matrix in a file. */
export function quantizedWeightsOf(file: string): string[] {
  const tensors = readModel(file)
    .model.graph.allGraphs()
    .flatMap((graph) => [...graph.initializers].map(({ tensor }) => tensor));
  return tensors
    .filter(({ type, size }) => /int[48]/.test(type) && size >= 4096)
    .map((tensor) => createHash('sha256').update(tensor.bytes()).digest('hex'));
}

/** The logits of a first step and of one with caches, fed by hand. */
export async function twoSteps(folder: string, first: string, next = first) {
  const ids = (...values) => Tensor.of('int64', [1, values.length], values);
  const { last_hidden_state } = await run(path.join(folder, 'encoder_model.onnx'), {
    input_ids: ids(9, 50, 44, 12, 70),
  });
  const names = caches('past_key_values', ['decoder.', 'encoder.']);
  const feed = (input_ids, given?) => ({
    input_ids,
    encoder_hidden_states: last_hidden_state,
    use_cache_branch: Tensor.vector('bool', [given ? 1 : 0]),
    ...Object.fromEntries(
      names.map((name) => [
        name,
        given?.[name.replace('past_key_values', 'present')] ?? Tensor.zeros('float', [1, 1, 0, WIDTH]),
      ]),
    ),
  });
  const opening = await run(path.join(folder, first), feed(ids(START, 31)));
  return [opening.logits, (await run(path.join(folder, next), feed(ids(8), opening))).logits];
}
