/**
 * The subgraphs of a model like T5 or Whisper. The first runs the encoder and the decoder's whole opening, of which the
 * operator sees only the first token. So it counts lengths as Transformers does, and Whisper can choose its language.
 */
import { cacheKey, ENCODER_MASK, ENCODER_STATES, TOKEN_IDS } from '../../data/folder/decoder-inputs';
import type { GenerationConfig } from '../../data/folder/generation-config';
import type { Graph } from '../../ir/graph';
import type { Model } from '../../ir/model';
import type { Value } from '../../ir/value';
import type { Shape } from '../../ir/value-type';
import type { SearchParts } from './parts';
import { Subgraph, type Supply, type Typed } from './subgraph';

type Parts = SearchParts & Required<Pick<SearchParts, 'encoder'>>;
/** For each place, the tokens among which the model chooses. Absent where the operator is given the whole opening. */
type Opening = GenerationConfig['opening'] | undefined;

export function encoderDecoderGraphs(model: Model, parts: Parts, opening: Opening): Record<string, Graph> {
  return { encoder: encoderGraph(model, parts, opening), decoder: decoderGraph(model, parts) };
}

function encoderGraph(model: Model, parts: Parts, opening: Opening): Graph {
  const { encoder, first, kind, vocabulary } = parts;
  const step = new Subgraph(model, 'encoder');
  const source =
    kind === 't5'
      ? step.input('encoder_input_ids', 'int32', ['batch', 'source'])
      : step.input('encoder_input_ids', 'float', ['batch', ...encoder.source.shape!.slice(1)]);
  const mask = kind === 't5' ? step.input(ENCODER_MASK, 'int32', ['batch', 'source']) : undefined;
  const start = step.input('decoder_input_ids', 'int32', ['batch', opening ? 1 : 'opening']);

  const encoded = step.run(encoder, 'encoder', ({ name }) =>
    name === encoder.source.name ? source : name === 'attention_mask' ? mask : undefined,
  );
  const states = encoded.get(encoder.states)!;
  const decode = (value: Value, label: string): Map<string, Typed> =>
    step.run(first, label, stepSupply(step, { ids: { value, element: 'int64' }, mask, states, caches: new Map() }));
  const outputs = decode(promptOf(step, step.as('int64', start), opening?.slice(1) ?? [], decode), 'first_step');

  step.output('logits', outputs.get('logits')!, ['batch', 'opening', vocabulary]);
  step.output(ENCODER_STATES, states, ['batch', 'states', 'width']);
  addPresents(step, parts, outputs, 'own', 'opening');
  addPresents(step, parts, outputs, 'cross', 'states');
  return step.graph;
}

function promptOf(
  step: Subgraph,
  start: Value,
  places: readonly (readonly number[])[],
  decode: (ids: Value, label: string) => Map<string, Typed>,
): Value {
  const { writer } = step;
  const likeliest = (prompt: Value, tokens: Value): Value => {
    const logits = step.as('float', decode(prompt, 'choice').get('logits')!);
    const last = writer.op('Gather', [logits, writer.scalar('int64', -1)], { axis: 1 });
    const best = writer.op('ArgMax', [writer.op('Gather', [last, tokens], { axis: 1 })], { axis: 1 });
    return writer.op('Gather', [tokens, best]);
  };
  return places.reduce((prompt, candidates) => {
    const tokens = writer.int64s(candidates, 'tokens');
    const token =
      candidates.length > 1 ? likeliest(prompt, tokens) : writer.op('Expand', [tokens, writer.op('Shape', [start])]);
    return writer.op('Concat', [prompt, token], { axis: 1 });
  }, start);
}

function decoderGraph(model: Model, parts: Parts): Graph {
  const { next, kind, vocabulary } = parts;
  const step = new Subgraph(model, 'decoder');
  // A declared length of 1 asks the operator for the last token alone.
  const ids = step.input('input_ids', 'int32', ['batch', 1]);
  const mask = kind === 't5' ? step.input(ENCODER_MASK, 'int32', ['batch', 'source']) : undefined;
  // Older exports take the states only for their shape, which is all that the operator passes on.
  const takesStates = next.model.graph.inputs.some(({ name, isUsed }) => name === ENCODER_STATES && isUsed);
  const states = takesStates ? step.input(ENCODER_STATES, 'float', ['batch', 'states', 'width']) : undefined;
  const pasts = (role: Role, length: string): [string, Typed][] =>
    parts.caches[role].map((key, at) => [
      key,
      step.input(cacheName('past', role, at), 'float', shapeOf(parts, length)),
    ]);
  const caches = new Map([...pasts('own', 'past'), ...pasts('cross', 'states')]);

  const outputs = step.run(next, 'decoder', stepSupply(step, { ids, mask, states, caches }));
  step.output('logits', outputs.get('logits')!, ['batch', 1, vocabulary]);
  addPresents(step, parts, outputs, 'own', 'total');
  return step.graph;
}

interface StepInputs {
  ids: Typed;
  mask?: Typed;
  states?: Typed;
  /** The decoder's own come first. */
  caches: ReadonlyMap<string, Typed>;
}

function stepSupply({ writer }: Subgraph, { ids, mask, states, caches }: StepInputs): Supply {
  return ({ name }) => {
    if (TOKEN_IDS.test(name)) return ids;
    if (name === ENCODER_MASK) return mask;
    if (name === ENCODER_STATES) return states;
    if (name !== 'cache_position') return caches.get(cacheKey(name));
    const [past] = caches.values();
    const fresh = writer.positions(ids.value, 1);
    return { value: past ? writer.op('Add', [fresh, writer.size(past.value, 2)]) : fresh, element: 'int64' };
  };
}

type Role = keyof SearchParts['caches'];

function addPresents(step: Subgraph, parts: Parts, outputs: Map<string, Typed>, role: Role, length: string): void {
  const presents = new Map([...outputs].map(([name, value]) => [cacheKey(name), value]));
  for (const [at, key] of parts.caches[role].entries())
    step.output(cacheName('present', role, at), presents.get(key)!, shapeOf(parts, length));
}

function cacheName(tense: string, role: Role, at: number): string {
  return `${tense}_${at % 2 ? 'value' : 'key'}_${role === 'own' ? 'self' : 'cross'}_${at >> 1}`;
}

function shapeOf({ heads, headSize }: Parts, length: string): Shape {
  return ['batch', heads, length, headSize];
}
