/** Rotary position embeddings: how fast each pair of a head's channels turns, under each of Transformers' scalings. */
import * as z from 'zod';
import { COUNT, POSITIVE, type Settings } from '../checkpoint/settings';

const USUAL_BASE = 10_000;

export interface Rope {
  scaling: string;
  /** Radians for each position. Channels beyond twice their number are not turned. */
  frequencies: number[];
  /** Sines and cosines are multiplied by this. */
  gain: number;
  /** Where the frequencies depend on the length of the text. */
  beyond?: { length: number } & ({ frequencies: number[] } | { factor: number });
}

interface Basis {
  base: number;
  frequencies: number[];
  contextLength: number;
  /** The length that the model was first trained on, where a setting beside the scaling says so. */
  originalLength?: number;
}

type Scaling = (own: Settings, basis: Basis) => Partial<Rope>;

const ORIGINAL_LENGTH = 'original_max_position_embeddings';

const SCALINGS = new Map<string, Scaling>([
  ['default', () => ({})],
  ['linear', linear],
  ['dynamic', dynamic],
  ['llama3', llama3],
  ['yarn', yarn],
  ['longrope', longRope],
]);

/** `renamed` has a family's own names for scalings. */
export function readRope(
  config: Settings,
  { headSize, contextLength }: { headSize: number; contextLength: number },
  renamed: ReadonlyMap<string, string> = new Map(),
): Rope {
  // Transformers 5 has moved all of these into one section.
  const own = config.section('rope_scaling') ?? config.section('rope_parameters');
  const anywhere = (key: string): number | undefined =>
    [own, config].map((settings) => settings?.optional(key, POSITIVE)).find(Boolean);
  const base = anywhere('rope_theta') ?? USUAL_BASE;
  const channels = Math.floor(headSize * (anywhere('partial_rotary_factor') ?? 1));
  if (channels % 2 !== 0 || channels < 2 || channels > headSize)
    config.refuse(
      channels === headSize ? 'num_attention_heads' : 'partial_rotary_factor',
      'leaves no whole pairs to turn',
    );
  // Rounded step by step as in PyTorch, since a position multiplies the last digit too.
  const frequencies = Array.from({ length: channels / 2 }, (_, pair) =>
    Math.fround(1 / Math.fround(base ** Math.fround((2 * pair) / channels))),
  );
  const plain = { scaling: 'default', frequencies, gain: 1 };
  if (!own) return plain;

  const key = own.has('rope_type') ? 'rope_type' : 'type';
  const stated = own.optional(key, z.string()) ?? 'default';
  const scaling = renamed.get(stated) ?? stated;
  const scale = SCALINGS.get(scaling) ?? own.refuse(key);
  const basis = { base, frequencies, contextLength, originalLength: config.optional(ORIGINAL_LENGTH, COUNT) };
  const rope = { ...plain, scaling, ...scale(own, basis) };
  const [unknown] = own.unread.filter((other) => !['type', 'finetuned', ORIGINAL_LENGTH].includes(other));
  return unknown ? own.refuse(unknown) : rope;
}

function linear(own: Settings, { frequencies }: Basis): Partial<Rope> {
  const factor = own.required('factor', POSITIVE);
  return { frequencies: frequencies.map((frequency) => frequency / factor) };
}

/** Past the context length, the base grows with the text. */
function dynamic(own: Settings, { contextLength }: Basis): Partial<Rope> {
  return { beyond: { length: contextLength, factor: own.required('factor', POSITIVE) } };
}

/** Pairs that turn often within the original length stay, slow ones are slowed further, and a ramp lies between. */
function llama3(own: Settings, { frequencies }: Basis): Partial<Rope> {
  const [factor, length] = [own.required('factor', POSITIVE), own.required(ORIGINAL_LENGTH, COUNT)];
  const [fewest, most] = [own.required('low_freq_factor', POSITIVE), own.required('high_freq_factor', POSITIVE)];
  const slowed = (frequency: number): number => 1 - ramp((length * frequency) / (2 * Math.PI), fewest, most);
  return { frequencies: frequencies.map((frequency) => blend(frequency, factor, slowed(frequency))) };
}

/** As `llama3`, with a ramp that is linear in the number of the pair, and with sharper attention. */
function yarn(own: Settings, { base, frequencies, contextLength }: Basis): Partial<Rope> {
  const number = (key: string): number | undefined => own.optional(key, z.number()) || undefined;
  const [factor, length] = [own.required('factor', POSITIVE), number(ORIGINAL_LENGTH) ?? contextLength];
  const pairs = frequencies.length;
  const pairWith = (turns: number): number => (pairs * Math.log(length / (turns * 2 * Math.PI))) / Math.log(base);
  const [fast, slow] = [pairWith(number('beta_fast') ?? 32), pairWith(number('beta_slow') ?? 1)];
  const [first, last] = own.flag('truncate', true) ? [Math.floor(fast), Math.ceil(slow)] : [fast, slow];
  const slowed = (pair: number): number => ramp(pair, Math.max(first, 0), Math.min(last, 2 * pairs - 1));

  const gainOf = (strength: number): number => (factor > 1 ? 1 + 0.1 * strength * Math.log(factor) : 1);
  const [strength, common] = [number('mscale'), number('mscale_all_dim')];
  return {
    frequencies: frequencies.map((frequency, pair) => blend(frequency, factor, slowed(pair))),
    gain: number('attention_factor') ?? (strength && common ? gainOf(strength) / gainOf(common) : gainOf(1)),
  };
}

/** Each pair has one factor for short texts, and another for long ones. */
function longRope(own: Settings, { frequencies, contextLength, originalLength }: Basis): Partial<Rope> {
  const dividedBy = (key: string): number[] =>
    own.required(key, z.array(POSITIVE).length(frequencies.length)).map((factor, pair) => frequencies[pair]! / factor);
  const length = originalLength ?? own.optional(ORIGINAL_LENGTH, COUNT) ?? contextLength;
  const stated = own.optional('factor', POSITIVE);
  const factor = (originalLength ? undefined : stated) ?? contextLength / length;
  const usualGain = factor > 1 ? Math.sqrt(1 + Math.log(factor) / Math.log(length)) : 1;
  return {
    frequencies: dividedBy('short_factor'),
    gain: own.optional('attention_factor', POSITIVE) ?? usualGain,
    beyond: { length, frequencies: dividedBy('long_factor') },
  };
}

/** 0 up to `low`, and 1 from `high` on. */
function ramp(value: number, low: number, high: number): number {
  return high === low ? Number(value > low) : Math.min(1, Math.max(0, (value - low) / (high - low)));
}

function blend(frequency: number, factor: number, share: number): number {
  return (1 - share) * frequency + (share * frequency) / factor;
}
