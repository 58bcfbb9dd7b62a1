/** Greedy decoding with caches, as Optimum and Transformers.js run a pipeline. */
import type { Sample } from '../../data/dataset';
import {
  cacheKey,
  ENCODER_MASK,
  ENCODER_STATES,
  stepFeeder,
  TOKEN_IDS,
  type Step,
} from '../../data/folder/decoder-inputs';
import { generationConfig, type GenerationConfig } from '../../data/folder/generation-config';
import { cachesOf, statesOf, type Pipeline, type Route } from '../../data/folder/pipeline';
import type { Tensor } from '../../ir/tensor';
import type { ModelFile } from '../../onnx/read-model';
import type { Runtime } from '../../runtime/runtime';
import type { Feeds, Session, SessionOptions } from '../../runtime/session';

/** A decoder without an encoder continues the start of each text, and seldom stops by itself. */
const LENGTHS = { answer: 48, prompt: 32, continuation: 24 };
const STUCK_AFTER = 6;

/** What a pipeline wrote for one sample. */
export interface Transcript {
  prompt: readonly number[];
  tokens: readonly number[];
}

export interface Generation extends Transcript {
  /** The likeliest token of each step. These are the `tokens`, unless those were dictated. */
  likeliest: number[];
  /** Until the first token, with the encoder, and for all the others. */
  firstMs: number;
  restMs: number;
}

/** How many of the dictated tokens it would have picked by itself. */
export function agreeingTokens({ tokens, likeliest }: Generation): number {
  return likeliest.filter((token, at) => token === tokens[at]).length;
}

export interface GenerationRequest {
  /** Its tokens are fed back in place of the likeliest ones, so that each step of two versions can be compared. */
  dictated?: Transcript;
  /** The prompt, where the original has already chosen it. */
  prompt?: readonly number[];
  /** Called after each step, outside the time that is measured. */
  onStep?: (logits: Float32Array, step: Step) => void;
}

interface Decoder {
  session: Session;
  feedsFor: (step: Step) => Feeds;
}

export class Generator {
  private readonly sessions = new Map<ModelFile, Session>();
  private readonly decoders = new Map<ModelFile, Decoder>();

  /** `home` is a file beside which the configuration lies. Parts are loaded when they are first needed. */
  constructor(
    private readonly encoder: Pipeline['encoder'],
    private readonly route: Route,
    private readonly home: string,
    private readonly runtime: Runtime,
    private readonly options: SessionOptions = {},
    private readonly config: GenerationConfig = generationConfig({ model: home }),
  ) {}

  async load(): Promise<void> {
    for (const part of [this.encoder, this.route.first, this.route.next]) if (part) await this.sessionOf(part);
  }

  async close(): Promise<void> {
    for (const session of this.sessions.values()) await session.close();
    this.sessions.clear();
    this.decoders.clear();
  }

  /** What the decoder needs of a sample. */
  async encode({ feeds }: Sample): Promise<Map<string, Tensor>> {
    if (!this.encoder) return new Map();
    const outputs = await (await this.sessionOf(this.encoder)).run(feeds);
    const states = outputs.get(statesOf(this.encoder).name)!;
    const mask = outputs.get(ENCODER_MASK) ?? feeds.get('attention_mask');
    // An encoder of sound shortens its input, so that the input's mask does not fit its states.
    return new Map([
      [ENCODER_STATES, states],
      ...(mask && mask.dims[1] === states.dims[1] ? [[ENCODER_MASK, mask] as const] : []),
    ]);
  }

  async generate(sample: Sample, { dictated, onStep, ...request }: GenerationRequest = {}): Promise<Generation> {
    const { ends, suppressed, suppressedAtFirst, uniqueRun, positions } = this.config;
    await this.load();
    const started = performance.now();
    let state = await this.encode(sample);
    const times = [performance.now() - started];
    const prompt = dictated?.prompt ?? request.prompt ?? (await this.promptFor(sample, state));
    const usual = Math.min(
      this.encoder ? LENGTHS.answer : LENGTHS.continuation,
      Math.max(1, positions - prompt.length),
    );
    const [tokens, likeliest]: [number[], number[]] = [[], []];
    const hasCaches = cachesOf(this.route.next).length > 0;

    while (
      dictated
        ? tokens.length < dictated.tokens.length
        : tokens.length < usual && !ends.includes(tokens.at(-1) ?? -1) && !isStuck(tokens)
    ) {
      const all = [...prompt, ...tokens];
      const cached = hasCaches && tokens.length > 0 ? all.length - 1 : 0;
      const step = { tokens: all.slice(cached), cached, state };
      const before = performance.now();
      const { logits, caches } = await this.run(step);
      times.push(performance.now() - before);
      if (hasCaches) state = new Map([...state, ...caches]);
      onStep?.(logits, step);
      const banned = [...suppressed, ...(tokens.length > 0 ? [] : suppressedAtFirst), ...repeatsAfter(all, uniqueRun)];
      likeliest.push(likeliestOf(logits, banned));
      tokens.push((dictated?.tokens ?? likeliest)[tokens.length]!);
    }
    const [encoding = 0, first = 0, ...rest] = times;
    return { prompt, tokens, likeliest, firstMs: encoding + first, restMs: rest.reduce((sum, time) => sum + time, 0) };
  }

  private async promptFor({ feeds, tokenIds }: Sample, state: Step['state']): Promise<number[]> {
    if (!this.encoder) {
      const ids = tokenIds ?? firstRow([...feeds].find(([name]) => TOKEN_IDS.test(name))![1]);
      return ids.slice(0, Math.min(LENGTHS.prompt, Math.ceil(this.config.positions / 2)));
    }
    const prompt: number[] = [];
    for (const candidates of this.config.opening) {
      const { logits } = candidates.length > 1 ? await this.run({ tokens: prompt, cached: 0, state }) : {};
      prompt.push(candidates.reduce((best, token) => (logits && logits[token]! > logits[best]! ? token : best)));
    }
    return prompt;
  }

  /** The logits are those of the last position. */
  private async run(step: Step): Promise<{ logits: Float32Array; caches: [string, Tensor][] }> {
    const { session, feedsFor } = await this.decoderOf(step.cached > 0 ? this.route.next : this.route.first);
    // The caches of the encoder's states never change, and a merged decoder gives them only in its first step.
    const isFresh = (name: string): boolean =>
      name.startsWith('present') && !(step.cached > 0 && name.includes('.encoder.'));
    const fresh = session.outputNames.filter(isFresh);
    const outputs = await session.run(feedsFor(step), ['logits', ...fresh]);
    const logits = outputs.get('logits')!;
    const vocabulary = logits.dims.at(-1)!;
    return {
      logits: logits.floats(logits.size - vocabulary, vocabulary),
      caches: fresh.map((name) => [cacheKey(name), outputs.get(name)!]),
    };
  }

  private async sessionOf(part: ModelFile): Promise<Session> {
    if (!this.sessions.has(part)) this.sessions.set(part, await this.runtime.open(part.path, this.options));
    return this.sessions.get(part)!;
  }

  private async decoderOf(part: ModelFile): Promise<Decoder> {
    if (!this.decoders.has(part))
      this.decoders.set(part, {
        session: await this.sessionOf(part),
        feedsFor: stepFeeder(part.model, { model: this.home }),
      });
    return this.decoders.get(part)!;
  }
}

/** The tokens that would complete a run of `length` which is there already. */
function repeatsAfter(tokens: readonly number[], length: number): number[] {
  if (length < 1) return [];
  const start = tokens.slice(tokens.length - length + 1);
  return tokens.slice(length - 1).filter((_, at) => start.every((token, offset) => token === tokens[at + offset]));
}

/** A model that repeats one token would go on to the limit, and that one sample would outweigh all others. */
function isStuck(tokens: readonly number[]): boolean {
  return tokens.length >= STUCK_AFTER && new Set(tokens.slice(-STUCK_AFTER)).size === 1;
}

function firstRow(ids: Tensor): number[] {
  return ids.numbers().slice(0, ids.dims.at(-1));
}

function likeliestOf(logits: Float32Array, suppressed: readonly number[]): number {
  const scores = suppressed.length > 0 ? logits.slice() : logits;
  for (const token of suppressed) scores[token] = -Infinity;
  let best = 0;
  for (let token = 1; token < scores.length; token++) if (scores[token]! > scores[best]!) best = token;
  return best;
}
