/** How many tokens a sample may hold. */
import { constantOf } from '../../ir/edit';
import type { Model } from '../../ir/model';
import { InputError } from '../../protocol/errors';
import { genaiConfig, modelConfig } from '../model-config';
import { describeInputs, fixedSize, type ModelInput } from '../model-inputs';
import { choose, type Choice, type Source } from '../source';
import type { TextTokenizer } from './tokenizer';

/** Long enough for attention to matter, and short enough that a large vocabulary's logits fit in memory. */
const USUAL_LENGTH = 512;

export function chooseLength(
  source: Source,
  ids: ModelInput,
  tokenizer: TextTokenizer,
  decoder: boolean,
): Choice<number> {
  const given = source.settings.sequenceLength;
  const fixed = fixedSize(ids.shape?.at(-1));
  if (given && fixed && given !== fixed)
    throw new InputError(
      `--sequence-length cannot be ${given}, as the model takes ${describeInputs([ids])}; leave it out.`,
    );
  if (fixed) return { value: fixed, from: 'the model' };

  const limit = positionLimit(source);
  if (given && given > limit)
    throw new InputError(`--sequence-length cannot be ${given}; the model has only ${limit} positions.`);
  const stated = tokenizer.truncation.length ?? tokenizer.padding.length;
  // A decoder's tokenizer often states the whole context, which is far more than calibration needs.
  const usable = decoder && stated && stated > USUAL_LENGTH ? undefined : stated;
  const length = choose([{ value: given }, { value: usable, from: 'the tokenizer' }], USUAL_LENGTH);
  return length.value > limit ? { value: limit, from: "the model's position limit" } : length;
}

function positionLimit({ model, settings }: Source): number {
  const config = modelConfig(settings);
  const stated = [
    positionTableRows(model),
    config.max_position_embeddings,
    config.n_positions,
    genaiConfig(settings).model?.context_length,
  ];
  // Tables of 514 or 1,026 rows, as RoBERTa and OPT have, start counting at 2.
  return Math.min(...stated.map((rows = Infinity) => (rows > 64 && rows % 64 === 2 ? rows - 2 : rows)));
}

function positionTableRows(model: Model): number | undefined {
  for (const node of model.graph.nodeList()) {
    if (!node.is('Gather') || node.int('axis')) continue;
    const table = constantOf(node.inputs[0]);
    const names = `${node.input(0).name} ${node.input(1).name}`;
    if (table?.dims.length === 2 && /position(_ids|al_emb|_emb)|embed_positions|\bwpe\b/i.test(names))
      return table.dims[0];
  }
  return undefined;
}
