/** Joins the files of a pipeline into one model around ONNX Runtime's BeamSearch. */
import type { GenerationConfig } from '../../data/folder/generation-config';
import type { Pipeline } from '../../data/folder/pipeline';
import { attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import { Graph } from '../../ir/graph';
import { Model } from '../../ir/model';
import { Tensor } from '../../ir/tensor';
import { Value } from '../../ir/value';
import { tensorType, type ValueType } from '../../ir/value-type';
import { lowestIrVersion } from '../../onnx/ir-version';
import { BEAM_SEARCH, MODEL_TYPES, SEARCH_SETTINGS, type SearchSetting } from '../../ops/beam-search';
import { InputError } from '../../protocol/errors';
import type { Context } from '../../runtime/context';
import { shareAcrossGraphs } from '../merged-decoder';
import { NodeWriter } from '../opset/node-writer';
import { runPasses, type Change } from '../pass';
import { removeDead } from '../simplify/remove-dead';
import { decoderOnlyGraphs } from './decoder-only';
import { encoderDecoderGraphs } from './encoder-decoder';
import { searchPartsOf, type SearchParts } from './parts';
import { bestBeams } from './ranking';

export const PROMPT_INPUT = 'decoder_input_ids';
export const [SEQUENCES, SCORES] = ['sequences', 'sequences_scores'];

/** Asked for fewer after an encoder, the operator reads tokens that it never wrote. */
export const FEWEST_TOKENS = 2;

export interface SearchRequest {
  config: GenerationConfig;
  /** The decoder's opening tokens are an input, in place of those of `config`. */
  takesPrompt: boolean;
}

export async function joinForBeamSearch(
  pipeline: Pipeline,
  request: SearchRequest,
  context: Context,
): Promise<{ model: Model; changes: Change[] }> {
  const parts = await searchPartsOf(pipeline, context);
  const { ends, opening } = request.config;
  const lacking =
    ends.length === 0 ? 'eos_token_id' : parts.encoder && opening.length === 0 && 'decoder_start_token_id';
  if (lacking)
    throw new InputError(
      `No file beside ${parts.next.path} states its ${lacking}, which beam search needs; put the export's generation_config.json or config.json there.`,
    );
  if (request.takesPrompt && parts.kind !== 'whisper')
    throw new InputError(
      "--decoder-prompt is for models of sound, for which alone ONNX Runtime's search has it; leave it out.",
    );
  if (ends.length > 1)
    context.warn(
      `Beam search knows one end token, so a text ends at ${ends[0]} and not at ${ends.slice(1).join(' or ')}.`,
    );
  const model = new Model(new Graph('beam_search'));
  model.setOpset('', parts.opset);
  new MainGraph(model, parts, request).write();
  await runPasses(model, [removeDead], context);
  const shared = await runPasses(model, [shareAcrossGraphs], context);
  model.irVersion = lowestIrVersion(model);
  return { model, changes: [{ id: 'beam-search', summary: 'Beam search inserted', count: 1 }, ...shared] };
}

class MainGraph {
  private readonly builder: Builder;
  private readonly writer: NodeWriter;
  private readonly end: number;
  private readonly pad: number;

  constructor(
    private readonly model: Model,
    private readonly parts: SearchParts,
    private readonly request: SearchRequest,
  ) {
    this.builder = new Builder(model, model.graph, 'search');
    this.writer = new NodeWriter(this.builder, model.opset);
    this.end = request.config.ends[0]!;
    this.pad = request.config.pad ?? this.end;
  }

  write(): void {
    const { model, parts, builder, writer, end, pad } = this;
    const { config, takesPrompt } = this.request;
    const { kind, encoder } = parts;
    const source =
      encoder && kind === 'whisper'
        ? this.input(encoder.source.name, tensorType('float', ['batch_size', ...encoder.source.shape!.slice(1)]))
        : this.input('input_ids', tensorType('int32', ['batch_size', 'sequence_length']));
    const settings = new Map(
      Object.entries(SEARCH_SETTINGS).map(([name, { element }]) => [name, this.input(name, tensorType(element, [1]))]),
    );
    const setting = (name: SearchSetting): Value => settings.get(name)!;
    const prompt = takesPrompt
      ? this.input(PROMPT_INPUT, tensorType('int32', ['batch_size', 'prompt_length']))
      : undefined;
    const given = encoder ? prompt : source;
    const promptLength = given ? writer.size(given, 1) : writer.scalar('int64', 1);
    const opening = prompt ? undefined : config.opening;

    const graphs = encoder
      ? encoderDecoderGraphs(model, { ...parts, encoder }, opening)
      : decoderOnlyGraphs(model, parts);
    const beams = {
      sequences: builder.declared('sequences', tensorType('int32', ['batch_size', 'beams', 'length'])),
      scores: builder.declared('beam_scores', tensorType('float', ['batch_size', 'beams'])),
    };
    // In a batch the operator may search past the end of a text. Without a penalty, one beam then finds none better.
    const hasSeveral = writer.op('Greater', [setting('num_beams'), writer.scalar('int32', 1)]);
    const appliedPenalty = writer.op('Where', [hasSeveral, setting('length_penalty'), writer.scalar('float', 0)]);
    const inputs = [
      source,
      this.feasibleLength(setting('max_length'), promptLength, (opening?.length ?? 1) - 1),
      setting('min_length'),
      setting('num_beams'),
      setting('num_beams'),
      appliedPenalty,
      setting('repetition_penalty'),
      this.allowed(config.suppressed),
      this.allowedAtFirst(source),
      this.maskOf(source),
      prompt,
    ];
    builder.node(BEAM_SEARCH, inputs.slice(0, inputs.findLastIndex(Boolean) + 1), [beams.sequences, beams.scores], {
      model_type: attribute.int(MODEL_TYPES[kind]),
      eos_token_id: attribute.int(end),
      // It writes no end token, and the model may write the padding token, so only this shows where a text ends.
      pad_token_id: attribute.int(end),
      decoder_start_token_id: encoder && attribute.int(config.opening[0]![0]!),
      no_repeat_ngram_size: attribute.int(config.uniqueRun),
      early_stopping: attribute.int(Number(config.stopsEarly)),
      ...Object.fromEntries(Object.entries(graphs).map(([name, graph]) => [name, attribute.graph(graph)])),
    });

    const { sequences: whole, scores } = bestBeams(builder, beams, {
      promptLength,
      appliedPenalty,
      lengthPenalty: setting('length_penalty'),
      count: setting('num_return_sequences'),
      end,
      pad,
    });
    const limit = writer.cast(setting('max_length'), 'int32', 'int64');
    const sequences = writer.op('Slice', [whole, writer.int64s([0]), limit, writer.int64s([2])]);
    sequences.name = model.names.value(SEQUENCES);
    sequences.type = tensorType('int32', ['batch_size', 'num_return_sequences', 'max_length']);
    scores.name = model.names.value(SCORES);
    scores.type = tensorType('float', ['batch_size', 'num_return_sequences']);
    model.graph.setOutputs([sequences, scores]);
  }

  private input(name: string, type: ValueType): Value {
    const { graph, names } = this.model;
    const value = new Value(names.value(name), type);
    graph.setInputs([...graph.inputs, value]);
    return value;
  }

  /** `hidden` tokens of the opening take up positions, though the operator does not see them. */
  private feasibleLength(wanted: Value, promptLength: Value, hidden: number): Value {
    const { writer } = this;
    const { positions } = this.request.config;
    if (this.parts.kind === 'gpt') return wanted;
    const least = writer.op('Add', [promptLength, writer.scalar('int64', FEWEST_TOKENS)]);
    const length = writer.op('Max', [wanted, writer.cast(least, 'int64', 'int32')]);
    return hidden > 0 && positions < Infinity
      ? writer.op('Min', [length, writer.scalar('int32', positions - hidden)])
      : length;
  }

  private allowed(suppressed: readonly number[]): Value | undefined {
    if (suppressed.length === 0) return undefined;
    const mask = new Int32Array(this.parts.vocabulary).fill(1);
    for (const token of suppressed) mask[token] = 0;
    return this.writer.constant(Tensor.vector('int32', mask), 'allowed');
  }

  private allowedAtFirst(source: Value): Value | undefined {
    const { writer } = this;
    const mask = this.allowed(this.request.config.suppressedAtFirst);
    if (!mask) return undefined;
    return writer.op('Expand', [
      mask,
      writer.op('Concat', [writer.sizes(source, [0]), writer.int64s([1])], { axis: 0 }),
    ]);
  }

  /** An encoder's input is padded anywhere. A prompt is padded at its start, and its last token always counts. */
  private maskOf(ids: Value): Value | undefined {
    const { writer, pad } = this;
    const { kind } = this.parts;
    if (kind === 'whisper') return undefined;
    const isToken = writer.op('Not', [writer.op('Equal', [ids, writer.scalar('int32', pad)])]);
    if (kind === 't5' && pad !== this.end) return writer.cast(isToken, 'bool', 'int32');
    const tokensSoFar = writer.op('CumSum', [writer.cast(isToken, 'bool', 'int32'), writer.scalar('int64', 1)]);
    const last = writer.op('Sub', [writer.size(ids, 1), writer.scalar('int64', 1)]);
    const counts = writer.op('Or', [
      writer.op('Greater', [tokensSoFar, writer.scalar('int32', 0)]),
      writer.op('Equal', [writer.positions(ids, 1), last]),
    ]);
    return writer.cast(counts, 'bool', 'int32');
  }
}
