/** Embeddings: do the pooled vectors point the same way, and do they keep their nearest neighbours? */
import { allIndices, type Sample } from '../../data/dataset';
import { poolingConfig } from '../../data/model-config';
import type { Tensor } from '../../ir/tensor';
import { formatPercent } from '../../protocol/format';
import { EXACT_DB } from '../error-sums';
import { gradeOf, worstOf, type Limits } from '../grades';
import { Ratio, type Estimate } from '../intervals';
import { gradeBySqnr } from '../output-grades';
import { floatOutputs, measuresOf, takesTokens, tokenMask, type Clues, type Task } from './task';

const COSINE: Limits = { good: 0.99, tolerated: 0.985, broken: 0.9 };
const SAME_NEIGHBOURS: Limits = { good: 0.8, tolerated: 0.7, broken: 0 };
const NEIGHBOURS = { each: 3, fewestVectors: 12, mostVectors: 128 };
const NARROWEST = 32;
/** The output that users take, likeliest first. */
const NAMES = [/(sentence|text|image)_embed/i, /last_hidden_state|token_embed/i, /embed|pooler|features?$/i];

type Pooling = 'first' | 'last' | 'mean';

export const embeddings: Task = (clues) => {
  const fitting = floatOutputs(clues).filter(
    ([, { dims }]) => [2, 3].includes(dims.length) && (clues.isNamed || dims.at(-1)! >= NARROWEST),
  );
  const named = NAMES.flatMap((pattern) => fitting.filter(([name]) => pattern.test(name)));
  const unnamed =
    clues.isNamed || takesTokens(clues) ? fitting.toSorted(([, a], [, b]) => a.dims.length - b.dims.length) : [];
  const [name] = named[0] ?? unnamed[0] ?? [];
  if (name === undefined) return undefined;
  const pooling = poolingOf(clues);
  const cosines = new Ratio();
  const [before, after]: [Float32Array[], Float32Array[]] = [[], []];
  return {
    outputs: [name],
    add(expected, actual, sample) {
      const vectors = pooled(actual.get(name)!, sample, pooling);
      const originals = pooled(expected.get(name)!, sample, pooling);
      for (const [at, vector] of originals.entries()) {
        if (!(dot(vector, vector) > 0)) continue;
        cosines.add(dot(vector, vectors[at]!) || 0);
        if (before.length === NEIGHBOURS.mostVectors) continue;
        before.push(vector);
        after.push(vectors[at]!);
      }
      const cosine = originals[0] && dot(originals[0], vectors[0]!);
      if (cosine === undefined) return undefined;
      return { amount: -cosine, read: () => ({ summary: `the two embeddings have a cosine of ${cosine.toFixed(4)}` }) };
    },
    result([output]) {
      const [cosine, neighbours] = [cosines.mean(-1, 1), sameNeighbours(before, after)];
      if (!cosine) return 'the original gives no embedding other than zero';
      const kept = neighbours ? `, and keep ${formatPercent(neighbours.value)} of their nearest neighbours` : '';
      const reason = `its embeddings have a cosine of ${cosine.value.toFixed(4)} with the original's${kept}`;
      // Pooling hides errors from whoever uses the vectors of single tokens.
      const bySqnr = gradeBySqnr(output!);
      const grades = [
        gradeOf(cosine, COSINE, reason),
        ...(neighbours ? [gradeOf(neighbours, SAME_NEIGHBOURS, reason)] : []),
        { ...bySqnr, reason: `${reason}, but ${bySqnr.reason}` },
      ];
      return {
        measures: measuresOf(
          ['cosine', 'Cosine of embeddings', 'number', cosine],
          ['neighbours', 'Same neighbours', 'share', neighbours],
        ),
        grade: output!.sqnr >= EXACT_DB ? bySqnr : worstOf(grades),
      };
    },
  };
};

function poolingOf({ settings }: Clues): Pooling {
  const config = poolingConfig(settings);
  return config.pooling_mode_cls_token ? 'first' : config.pooling_mode_lasttoken ? 'last' : 'mean';
}

/** One vector of length 1 for each item of the batch. */
function pooled(states: Tensor, sample: Sample, pooling: Pooling): Float32Array[] {
  const { dims } = states;
  const [tokens, width] = [dims.length === 3 ? dims[1]! : 1, dims.at(-1)!];
  const [values, mask] = [states.floats(), tokenMask(sample, dims)];
  return allIndices(dims[0]!).map((item) => {
    const real = allIndices(tokens)
      .map((token) => item * tokens + token)
      .filter((row) => mask?.[row] !== 0);
    const sum = new Float32Array(width);
    for (const row of pooling === 'mean' ? real : pooling === 'first' ? real.slice(0, 1) : real.slice(-1))
      for (let at = 0; at < width; at++) sum[at]! += values[row * width + at]!;
    const length = Math.sqrt(dot(sum, sum));
    return sum.map((value) => value / length);
  });
}

function dot(a: Float32Array, b: Float32Array): number {
  let sum = 0;
  for (let at = 0; at < a.length; at++) sum += a[at]! * b[at]!;
  return sum;
}

function sameNeighbours(before: readonly Float32Array[], after: readonly Float32Array[]): Estimate | undefined {
  if (before.length < NEIGHBOURS.fewestVectors) return undefined;
  const nearest = (vectors: readonly Float32Array[], at: number): number[] => {
    const closeness = vectors.map((vector) => dot(vector, vectors[at]!));
    const others = allIndices(vectors.length).filter((other) => other !== at);
    return others.sort((a, b) => closeness[b]! - closeness[a]!).slice(0, NEIGHBOURS.each);
  };
  const kept = new Ratio();
  for (const at of before.keys()) {
    const now = nearest(after, at);
    kept.add(nearest(before, at).filter((other) => now.includes(other)).length, NEIGHBOURS.each);
  }
  return kept.share();
}
