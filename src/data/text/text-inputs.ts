/** The inputs of a language model: token ids, and what goes with them on a first pass. */
import { isFloat, isInteger } from '../../ir/element-type';
import { Tensor } from '../../ir/tensor';
import { InputError } from '../../protocol/errors';
import { allIndices } from '../dataset';
import { usesOf } from '../input-uses';
import { genaiConfig, modelConfig } from '../model-config';
import { describeInputs, fixedSize, HEAD_SIZE_NAME, type ModelInput } from '../model-inputs';
import type { DataSettings } from '../settings';
import { dimsOf, named, repeated, type SideInput } from '../side-inputs';
import type { Source } from '../source';

/** For each text of a batch, one value for each position. */
type Rows = readonly (readonly number[])[];

export interface TextBatch {
  /** 1 at a token and 0 at padding. */
  masks: Rows;
  typeIds: Rows;
}

export function isCache({ name, element }: ModelInput): boolean {
  return isFloat(element) && /^past|(key|value|kv?|v)_?cache/i.test(name);
}

export function textSideInputs(settings: DataSettings): SideInput<TextBatch>[] {
  const heads = headFacts(settings);
  const constant = (input: ModelInput): Tensor => repeated(input, dimsOf(input, 1), [0]);
  return [
    { what: 'cache branch off', matches: named(/^use_cache/i), fill: constant },
    { what: 'logits for every position', matches: named(/logits_to_keep$/i), fill: constant },
    {
      what: 'cache positions',
      matches: named(/^cache_position$/i),
      fill: (input, { masks }) => Tensor.vector(input.element, allIndices(masks[0]!.length)),
    },
    { what: 'empty caches', matches: isCache, fill: (input, { masks }) => emptyCache(input, masks.length, heads) },
    { what: 'attention mask', matches: named(/mask/i), fill: attentionMask },
    {
      what: 'type ids',
      matches: named(/token_type|type_ids|segment/i),
      fill: tokenTypes,
    },
    {
      what: 'position ids',
      matches: named(/position|^pos_ids/i),
      fill: (input, { masks }) => perToken(input, masks.map(positionsOf)),
    },
  ];
}

export function findIdsInput({ inputs, location }: Source, sides: readonly SideInput<TextBatch>[]): ModelInput {
  const candidates = inputs.filter(
    (input) =>
      isInteger(input.element) &&
      [1, 2].includes(input.shape?.length ?? 2) &&
      !sides.some((side) => side.matches(input)),
  );
  const found = candidates.find(({ name }) => /^input_ids/i.test(name)) ?? candidates[0];
  if (found) return found;
  throw new InputError(
    `${location} holds text, but the model takes ${describeInputs(inputs)}, and none of that is token ids; save the inputs as .npz instead.`,
  );
}

/** Rows of one value for each token. Further leading axes, as rotary positions in three dimensions have, repeat them. */
export function perToken(input: ModelInput, rows: Rows): Tensor {
  const dims = [...dimsOf(input, 1).slice(0, -2), rows.length, rows[0]!.length];
  return repeated(input, input.shape?.length === 1 ? dims.slice(1) : dims, rows.flat());
}

/** Some models have a single token type, whatever their tokenizer gives the second text of a pair. */
function tokenTypes(input: ModelInput, { typeIds }: TextBatch): Tensor {
  const highest = (usesOf(input.value).tableRows ?? Infinity) - 1;
  return perToken(
    input,
    typeIds.map((row) => row.map((type) => Math.min(type, highest))),
  );
}

function attentionMask(input: ModelInput, { masks }: TextBatch): Tensor {
  if ((input.shape?.length ?? 2) > 2)
    throw new InputError(
      `The mask ${describeInputs([input])} is not one value for each token; save all inputs in .npz files instead.`,
    );
  // A mask that is longer than the ids also covers a cache of fixed size, in which there is nothing to attend to.
  const cached = Math.max(0, (fixedSize(input.shape?.at(-1)) ?? 0) - masks[0]!.length);
  return perToken(
    input,
    masks.map((mask) => [...Array<number>(cached).fill(0), ...mask]),
  );
}

/** Counted from the first token, whichever side the padding is on. */
function positionsOf(mask: readonly number[]): number[] {
  const first = mask.indexOf(1);
  return mask.map((_, at) => Math.max(0, at - first));
}

interface HeadFacts {
  count?: number;
  size?: number;
}

function headFacts(settings: DataSettings): HeadFacts {
  const config = modelConfig(settings);
  const count = config.num_attention_heads ?? config.n_head;
  const derived = config.hidden_size && count ? config.hidden_size / count : undefined;
  return { count, size: genaiConfig(settings).model?.decoder?.head_size ?? config.head_dim ?? derived };
}

/** Zero positions long. Exporters leave other sizes open too, and tell them apart only by name. */
function emptyCache(input: ModelInput, batch: number, heads: HeadFacts): Tensor {
  const unknown = (what: string): never => {
    throw new InputError(
      `The cache ${describeInputs([input])} leaves ${what} open; put the export's config.json or genai_config.json beside the model.`,
    );
  };
  const shape = input.shape ?? unknown('its shape');
  const firstOpen = shape.findIndex((dim) => typeof dim !== 'number');
  const dims = shape.map((dim, axis) => {
    if (typeof dim === 'number') return dim;
    const name = dim ?? '';
    if (/batch.*head/i.test(name)) return batch * (heads.count ?? unknown('the number of heads'));
    if (/batch/i.test(name)) return batch;
    if (HEAD_SIZE_NAME.test(name)) return heads.size ?? unknown('the size of a head');
    if (/past|seq|len/i.test(name)) return 0;
    const laterOpen = shape.slice(axis + 1).some((other) => typeof other !== 'number');
    return axis === firstOpen && (laterOpen || axis === 0) ? batch : 0;
  });
  return Tensor.zeros(input.element, dims);
}
