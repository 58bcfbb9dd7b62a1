/** Runs an exported model on the inputs that PyTorch was given, and compares the outputs. */
import path from 'node:path';
import { ArrayFile } from '../../data/arrays/array-file';
import { findPipeline, type Pipeline } from '../../data/folder/pipeline';
import { Tensor } from '../../ir/tensor';
import { OutputMeter, type OutputFidelity } from '../../measure/fidelity';
import { Generator } from '../../measure/generation/generator';
import { hasMemoryToRun } from '../../measure/verify';
import type { Judgement } from '../../measure/verdict';
import type { ModelFile } from '../../onnx/read-model';
import { formatPercent } from '../../protocol/format';
import { WORST_FIRST } from '../../report/outcome';
import { formatDecibels } from '../../report/fidelity-view';
import { RuntimeUnavailableError } from '../../runtime/binding';
import type { Context } from '../../runtime/context';
import { FEW_RUNS, RuntimeError, type Feeds } from '../../runtime/session';
import type { Answer } from './request';

/** In dB. Rounding alone leaves two float32 computations above the first, and two in half precision above the second. */
const AGREES = { good: 70, check: 30 };

/** These names are public. */
export interface CaseResult extends Judgement {
  /** What sets its inputs apart, such as "batch_size 3". */
  label: string;
  inputShapes: Record<string, readonly number[]>;
  outputs: OutputFidelity[];
}

/** The worst case decides. These names are public. */
export interface Agreement extends Judgement {
  /** The lowest SQNR against PyTorch, in dB. */
  sqnr?: number;
  cases: CaseResult[];
}

type Case = Answer['cases'][number];
type Run = (inputs: Feeds, given: Case) => Promise<Feeds>;

export function notCompared(reason: string): Agreement {
  return { verdict: 'unverified', reason, cases: [] };
}

export async function compareWithPyTorch(files: ModelFile[], { cases }: Answer, context: Context): Promise<Agreement> {
  if (!hasMemoryToRun(Math.max(...files.map(({ bytes }) => bytes))))
    return notCompared('it does not fit in free memory');
  const results: CaseResult[] = [];
  const runAll = async (run: Run, within = ''): Promise<void> => {
    for (const [done, given] of cases.entries()) {
      context.progress('Comparing with PyTorch', done, cases.length);
      results.push({ label: given.label + within, ...(await runCase(given, run)) });
    }
  };
  try {
    if (cases.some(({ dictated }) => dictated)) {
      const pipeline = findPipeline(
        files.map((file) => file.path),
        {},
      );
      if (!pipeline) return notCompared('it writes text in a way that cannot be run here');
      await runRoutes(pipeline, runAll, context);
    } else
      await context.runtime.withSession(files[0]!.path, FEW_RUNS, (session) => runAll((inputs) => session.run(inputs)));
  } catch (error) {
    if (error instanceof RuntimeUnavailableError) return notCompared('ONNX Runtime is not available');
    if (!(error instanceof RuntimeError)) throw error;
    return { verdict: 'broken', reason: `ONNX Runtime cannot load it (${error.reason})`, cases: results };
  }
  const worst = results.toSorted(worstFirst)[0]!;
  const figures = results.map(({ outputs }) => lowestOf(outputs)).filter(Number.isFinite);
  const reason = worst.verdict === 'good' ? worst.reason : `in the case "${worst.label}", ${worst.reason}`;
  return {
    verdict: worst.verdict,
    reason,
    sqnr: figures.length > 0 ? Math.min(...figures) : undefined,
    cases: results,
  };
}

/** Every form of the decoder is run, a token at a time. */
async function runRoutes(
  { encoder, routes }: Pipeline,
  runAll: (run: Run, within?: string) => Promise<void>,
  { runtime }: Context,
): Promise<void> {
  for (const route of routes) {
    const generator = new Generator(encoder, route, route.first.path, runtime, FEW_RUNS);
    const run: Run = async (feeds, { dictated }) => {
      const steps: Float32Array[] = [];
      await generator.generate({ index: 0, feeds }, { dictated: dictated!, onStep: (logits) => steps.push(logits) });
      const logits = Tensor.of(
        'float',
        [steps.length, steps[0]!.length],
        steps.flatMap((step) => [...step]),
      );
      return new Map([['logits', logits]]);
    };
    try {
      await generator.load();
      await runAll(run, routes.length > 1 ? `, by ${path.basename(route.next.path)}` : '');
    } finally {
      await generator.close();
    }
  }
}

async function runCase(given: Case, run: Run): Promise<Omit<CaseResult, 'label'>> {
  const [inputs, expected] = [await readArrays(given.inputs), await readArrays(given.outputs)];
  const inputShapes = Object.fromEntries([...inputs].map(([name, { dims }]) => [name, dims]));
  let actual: Feeds;
  try {
    actual = await run(inputs, given);
  } catch (error) {
    if (!(error instanceof RuntimeError)) throw error;
    return { verdict: 'broken', reason: `ONNX Runtime cannot run it (${error.reason})`, inputShapes, outputs: [] };
  }
  const lost = [...expected.keys()].find((name) => !actual.has(name));
  if (lost)
    return { verdict: 'check', reason: `"${lost}" is no tensor, and was not compared`, inputShapes, outputs: [] };
  const outputs = [...expected].map(([name, reference]) => {
    const meter = new OutputMeter(name);
    meter.add(reference, actual.get(name)!);
    return meter.result();
  });
  const { verdict, reason } = outputs.map((output) => ({ ...judge(output), outputs: [output] })).sort(worstFirst)[0]!;
  return { verdict, reason, inputShapes, outputs };
}

function judge({ name, sqnr, equalShare, nonFinite, shapeMismatches, unmeasured }: OutputFidelity): Judgement {
  if (shapeMismatches > 0) return { verdict: 'broken', reason: `"${name}" has another shape than in PyTorch` };
  if (nonFinite > 0) return { verdict: 'broken', reason: `"${name}" has values that are not finite` };
  if (unmeasured) return { verdict: 'check', reason: `PyTorch gives no finite values for "${name}"` };
  if (equalShare !== undefined) {
    const verdict = equalShare === 1 ? 'good' : equalShare > 0.95 ? 'check' : 'broken';
    return { verdict, reason: `${formatPercent(equalShare)} of the values of "${name}" are equal` };
  }
  const verdict = sqnr >= AGREES.good ? 'good' : sqnr >= AGREES.check ? 'check' : 'broken';
  return { verdict, reason: `the SQNR of "${name}" is ${formatDecibels(sqnr)}` };
}

export function lowestOf(outputs: readonly OutputFidelity[]): number {
  return Math.min(...outputs.filter(({ uncompared }) => !uncompared).map(({ sqnr }) => sqnr));
}

function worstFirst(one: Pick<CaseResult, 'verdict' | 'outputs'>, other: typeof one): number {
  const byVerdict = WORST_FIRST.indexOf(one.verdict) - WORST_FIRST.indexOf(other.verdict);
  return byVerdict || lowestOf(one.outputs) - lowestOf(other.outputs) || 0;
}

async function readArrays(location: string): Promise<Feeds> {
  const file = await ArrayFile.open(location);
  try {
    const arrays = new Map<string, Tensor>();
    for (const name of file.names) {
      const { header, cursor } = await file.array(name);
      arrays.set(name, await cursor.read(0, header.shape));
    }
    return arrays;
  } finally {
    file.close();
  }
}
