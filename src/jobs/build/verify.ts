/**
 * PyTorch is not there to compare with. So the result is run beside the same weights in plain float32 operators, and
 * against itself from its caches. Both share one reading of the checkpoint, which only real text can put to the test.
 */
import { allIndices, firstSample, type Dataset } from '../../data/dataset';
import { modelInputs } from '../../data/model-inputs';
import { Random } from '../../data/random';
import { trimTexts } from '../../data/trim-texts';
import type { Architecture } from '../../import/decoder/architecture';
import type { Model } from '../../ir/model';
import { cachedStepSqnr, feedsFor } from '../../measure/generation/cached-steps';
import { certain, gradeOf, SQNR, worstOf, type Grade } from '../../measure/grades';
import { isTooLarge, SegmentedModel } from '../../measure/segmented-model';
import { runSideBySide, type Findings, type Runnable } from '../../measure/side-by-side';
import { splitBlockedProducts } from '../../measure/split-products';
import { affordableRounds, sampleFacts } from '../../measure/test-samples';
import { unverified, type Verification } from '../../measure/verify';
import { readModel } from '../../onnx/read-model';
import { formatNumber, formatWhole } from '../../protocol/format';
import { formatDecibels } from '../../report/fidelity-view';
import { RuntimeUnavailableError } from '../../runtime/binding';
import type { Context } from '../../runtime/context';
import { runtimeNeeds } from '../../runtime/needs';
import type { Runtime } from '../../runtime/runtime';
import { RuntimeError } from '../../runtime/session';
import type { Precision } from './job';
import type { Built } from './precision';

/** In dB. Two float32 ways to compute the same differ by less than this. */
const SAME = 70;
/** In dB. Rounded activations make two runs of one model differ too, though hardly by more than it does from float32. */
const MARGIN = 10;
const RANDOM = { samples: 4, tokens: 24 };
const MOST_CACHED_TOKENS = 16;
/** For one text, where memory counts. They are held several times over. */
const MOST_LOGITS = 10e6;

const NOTES = {
  reference: "The reference is the checkpoint's weights in plain float32 operators, and not PyTorch.",
  simulated: 'The CPU computes fp16 in fp32, so rounding to fp16 was forced after each node.',
  segments: 'Both ran a part at a time, to save memory.',
};

/** These names are public. */
export interface BuildVerification extends Verification {
  /** In dB: a step from the caches of a padded batch, against one pass of the same model. */
  cachedStepSqnr?: number;
}

export interface Candidate extends Built {
  /** Where the model has been written. */
  path: string;
  precision: Precision;
  architecture: Architecture;
  reference: Model;
  texts?: Dataset;
}

export async function verifyBuilt(candidate: Candidate, context: Context): Promise<BuildVerification> {
  try {
    return await measure(candidate, context);
  } catch (error) {
    if (error instanceof RuntimeUnavailableError)
      return unverified(`ONNX Runtime is not available (${runtimeNeeds()})`);
    if (!(error instanceof RuntimeError)) throw error;
    return { ...unverified(`ONNX Runtime cannot ${error.phase} it (${error.reason})`), verdict: 'broken' };
  }
}

async function measure(candidate: Candidate, context: Context): Promise<BuildVerification> {
  const { path, model, twin, reference, architecture, precision, texts } = candidate;
  const { runtime } = context;
  const inSegments = isTooLarge(reference, runtime);
  const using = async <T>(source: Model | string, use: (runnable: Runnable) => Promise<T>): Promise<T> => {
    const runnable = inSegments ? inParts(source, runtime) : await runtime.open(source);
    return use(runnable).finally(() => runnable.close());
  };
  const longest = inSegments ? Math.ceil(MOST_LOGITS / architecture.vocabularySize) : undefined;
  const dataset = texts ? trimTexts(texts, modelInputs(reference), longest) : randomTokens(reference, architecture);
  const { tokenIds = [] } = await firstSample(dataset);
  // Past this length the rotations change, and keys that were cached before keep the old ones.
  const steady = Math.min(MOST_CACHED_TOKENS, architecture.rope?.beyond?.length ?? Infinity);

  context.progress('Checking the caches');
  const cached = await using(path, (result) => cachedStepSqnr(result, model, tokenIds.slice(0, steady)));
  const rounds = (await affordableRounds(reference, dataset)).slice(0, precision === 'fp32' ? 1 : undefined);
  const setting = { original: reference, home: path, generated: !texts, quantizes: precision.startsWith('int') };
  const { findings, times, settled } = await using(reference, (plain) =>
    using(twin ?? path, (result) =>
      runSideBySide(plain, result, rounds, { ...setting, task: texts ? 'language' : 'none' }, context),
    ),
  );

  const { verdict, reason } = worstOf(gradesOf(findings, cached, candidate));
  return {
    ...findings,
    verdict,
    reason,
    doubt: reason === findings.reason ? findings.doubt : undefined,
    loads: inSegments ? undefined : true,
    data: sampleFacts({ dataset, source: texts ? 'built-in' : 'generated' }, times.length, settled),
    cachedStepSqnr: cached,
    notes: [NOTES.reference, ...(twin ? [NOTES.simulated] : []), ...(inSegments ? [NOTES.segments] : [])],
  };
}

function inParts(source: Model | string, runtime: Runtime): SegmentedModel {
  const model =
    typeof source === 'string' ? splitBlockedProducts(readModel(source).model, runtime.limits.segmentBytes) : source;
  return new SegmentedModel(model, runtime, { arena: false, memoryPattern: false });
}

/** Among equals, the first gives the reason. */
function gradesOf(findings: Findings, cached: number, { architecture, precision }: Candidate): Grade[] {
  const sqnr = findings.outputs[0]?.sqnr ?? 0;
  const atLeast = (value: number, good: number, reason: string): Grade =>
    gradeOf({ value }, { good, tolerated: good, broken: Math.min(SQNR.broken, good - MARGIN) }, reason);
  const meaning = gradeMeaning(findings, architecture);
  const fidelity = certain(findings.verdict, findings.reason);
  const caches = atLeast(
    cached,
    Math.min(SAME, sqnr - MARGIN),
    `a step from the caches matches one pass only to ${formatDecibels(cached)}`,
  );
  if (precision !== 'fp32')
    return meaning.verdict === 'good' ? [fidelity, meaning, caches] : [meaning, fidelity, caches];
  return [meaning, fidelity, caches, atLeast(sqnr, SAME, `it matches plain operators only to ${formatDecibels(sqnr)}`)];
}

/** A trained model needs well under half the bits that guessing does. One that was misread, or never trained, does not. */
function gradeMeaning({ language }: Findings, { vocabularySize }: Architecture): Grade {
  if (!language) return certain('check', 'without a tokenizer.json that reads English, it ran on random tokens only');
  const { reference } = language.perplexity;
  const figures = `a perplexity of ${formatNumber(reference)}, where guessing gives ${formatWhole(vocabularySize)}`;
  return reference < Math.sqrt(vocabularySize)
    ? certain('good', `it predicts English with ${figures}`)
    : certain('check', `even in float32 it predicts English poorly, with ${figures}`);
}

function randomTokens(model: Model, { vocabularySize, contextLength }: Architecture): Dataset {
  const sampleAt = (index: number): { index: number; tokenIds: number[] } => {
    const random = new Random(index);
    const positions = allIndices(Math.min(RANDOM.tokens, contextLength));
    return { index, tokenIds: positions.map(() => random.integer(vocabularySize)) };
  };
  return {
    count: RANDOM.samples,
    generated: true,
    description: 'random tokens',
    warnings: [],
    samples: (indices = allIndices(RANDOM.samples)) =>
      indices.map(sampleAt).map((sample) => ({
        ...sample,
        feeds: feedsFor(model, [sample.tokenIds], [sample.tokenIds.map(() => 1)]),
      })),
  };
}
