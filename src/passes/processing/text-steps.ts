/** Between text and token ids, by onnxruntime-extensions. */
import { attribute, type Attribute } from '../../ir/attribute';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { END } from '../opset/node-writer';
import { extension, type Form, type Step, type StepWriter } from './step';
import { BYTE_LETTERS, sentencePieceModel, spellingsOf, type TokenizerFile } from './tokenizer-file';

const IDS: Form = { element: 'int64', shape: ['num_tokens'] };
const ROW: Form = { element: 'int64', shape: [1, 'num_tokens'] };
const TEXTS: Form = { element: 'string', shape: [null] };
/** ASCII's record separator. */
const SEPARATOR = 30;

export const TEXT_STEPS: Record<string, Step> = {
  tokenize: {
    usage: 'tokenize',
    names: () => ['text'],
    suits: /^input_ids$/,
    needsTokenizer: true,
    source: () => ({ element: 'string', shape: [1] }),
    write(x, bench) {
      const { writer, kept } = bench;
      bench.numbers([0]);
      if (bench.element !== 'string') bench.refuse(`it is given ${bench.element}, and takes text`);
      const text = bench.shape?.length === 1 ? x : writer.reshape(x, [1]);
      const ids = writer.overAxes('Unsqueeze', idsOf(text, kept.tokenizer!, bench), [0]);
      const filled = (value: number) => (): Value =>
        writer.op('ConstantOfShape', [writer.op('Shape', [ids])], {
          value: attribute.tensor(Tensor.vector('int64', [value])),
        });
      bench.fill('attention_mask', filled(1));
      bench.fill('token_type_ids', filled(0));
      return ids;
    },
  },
  detokenize: {
    usage: 'detokenize',
    names: () => ['output_text'],
    suits: /^sequences$/,
    needsTokenizer: true,
    write(x, bench) {
      const { writer, element, shape } = bench;
      const tokenizer = bench.kept.tokenizer!;
      bench.numbers([0]);
      if (!/^int(32|64)$/.test(element))
        bench.refuse(`it is given ${element}, and takes token ids, as argmax gives them`);
      const ids = writer.cast(x, element, 'int64');
      const rows = shape?.length === 1 ? writer.overAxes('Unsqueeze', ids, [0]) : ids;
      const sizes = writer.slice(writer.op('Shape', [rows]), 0, 0, -1);
      const flat = textsOf(rows, sizes, tokenizer, bench);
      // The other kinds put a space before the first word too.
      const trimmed = tokenizer.kind === 'bytes' ? flat : extension(bench, 'StringStrip', [flat], [TEXTS]);
      return writer.op('Reshape', [trimmed, sizes]);
    },
  },
};

/**
 * A vector with the text of each row. BpeDecoder runs past the end of a row where there are several, so they are decoded
 * as one, with a separator before each, and cut apart again.
 */
function textsOf(rows: Value, sizes: Value, tokenizer: TokenizerFile, bench: StepWriter): Value {
  const { writer } = bench;
  const { tokens } = tokenizer;
  const [mark, space] = [BYTE_LETTERS[SEPARATOR]!, BYTE_LETTERS[' '.charCodeAt(0)]!];
  const spellings = spellingsOf(tokenizer).map((letters) => letters.replaceAll(mark, space));
  // A model may score more tokens than its tokenizer knows.
  const [unknown, separator] = [tokens.length, tokens.length + 1];
  const silent = [...tokens.flatMap(({ isSpecial }, id) => (isSpecial || !spellings[id] ? id : [])), unknown];
  const column = writer.op('Concat', [sizes, writer.int64s([1])], { axis: 0 });
  const marks = writer.op('Expand', [writer.scalar('int64', separator), column]);
  const marked = writer.op('Concat', [marks, writer.op('Min', [rows, writer.scalar('int64', unknown)])], { axis: -1 });

  const lines = (items: readonly (string | number)[]): Attribute => attribute.string(items.join('\n'));
  const joined = extension(bench, 'BpeDecoder', [writer.reshape(marked, [1, -1])], [TEXTS], {
    id_vocab: lines([...spellings.map((letters) => letters || space), space, mark]),
    byte_decoder: lines(BYTE_LETTERS.map((letter, byte) => `${letter.charCodeAt(0)}\t${byte}`)),
    all_special_ids: lines(silent),
    skip_special_tokens: attribute.int(1),
  });
  const settings = [Tensor.ofStrings([1], [String.fromCharCode(SEPARATOR)]), Tensor.zeros('bool', [1])];
  const places: Form = { element: 'int64' };
  const split = extension(
    bench,
    'StringSplit',
    [joined, ...settings.map((each) => writer.constant(each))],
    [places, TEXTS, places],
  );
  return writer.slice(split.producer!.output(1), 0, 1, END);
}

/** A vector, with the special tokens. */
function idsOf(text: Value, tokenizer: TokenizerFile, bench: StepWriter): Value {
  const { writer } = bench;
  const { kind, tokens, merges, opening, closing, normalizers, splitters } = tokenizer;
  const framed = (ids: Value): Value => {
    const parts = [opening, closing].map((part) => (part.length > 0 ? [writer.int64s(part, 'special')] : []));
    return writer.op('Concat', [...parts[0]!, ids, ...parts[1]!], { axis: 0 });
  };
  const hasOnly = (stages: TokenizerFile['splitters'], ...types: string[]): boolean =>
    stages.every(({ type }) => types.includes(type));

  if (kind === 'word-piece' && hasOnly(splitters, 'BertPreTokenizer') && opening.length === 1 && closing.length === 1) {
    const lowers = normalizers.some(({ type, lowercase }) => type === 'Lowercase' || lowercase);
    const spell = (id: number | undefined): Attribute | undefined =>
      id === undefined ? undefined : attribute.string(tokens[id]!.text);
    return extension(bench, 'BertTokenizer', [text], [IDS, IDS, IDS], {
      vocab_file: attribute.string(tokens.map((token) => token.text).join('\n')),
      do_lower_case: attribute.int(Number(lowers)),
      strip_accents: attribute.int(Number(normalizers[0]?.strip_accents ?? lowers)),
      cls_token: spell(opening[0]),
      sep_token: spell(closing[0]),
      unk_token: spell(tokenizer.unknownId),
    });
  }
  if (kind === 'bytes' && splitters.length === 1 && !splitters[0]!.add_prefix_space && normalizers.length === 0) {
    const row = extension(bench, 'GPT2Tokenizer', [text], [ROW], {
      vocab: attribute.string(JSON.stringify(Object.fromEntries(tokens.map((token, id) => [token.text, id])))),
      merges: attribute.string(merges.join('\n')),
      added_token: attribute.string(
        tokens.flatMap((token, id) => (token.isAdded ? `${token.text}=${id}` : [])).join('\n'),
      ),
    });
    return framed(writer.reshape(row, [-1]));
  }
  if (kind === 'unigram' && hasOnly(normalizers, 'Precompiled', 'Replace', 'Strip')) {
    // No sampling, and neither special tokens nor a reversal.
    const plain = (['int64', 'float', 'bool', 'bool', 'bool'] as const).map((type) =>
      writer.constant(Tensor.zeros(type, [1])),
    );
    const results = [
      { ...IDS, element: 'int32' },
      { ...IDS, shape: [2] },
    ] as const;
    const ids = extension(bench, 'SentencepieceTokenizer', [text, ...plain], results, {
      model: { kind: 'string', value: sentencePieceModel(tokenizer) },
    });
    return framed(writer.cast(ids, 'int32', 'int64'));
  }
  return bench.refuse(
    `it writes tokenizers like BERT's, GPT-2's and T5's, and ${tokenizer.path} is of another kind; tokenize in your own code`,
  );
}
