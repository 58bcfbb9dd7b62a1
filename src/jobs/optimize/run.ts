import { cloneModel } from '../../ir/clone';
import type { Model } from '../../ir/model';
import { verify, type Comparison, type Verification } from '../../measure/verify';
import { lowestIrVersion } from '../../onnx/ir-version';
import { searchesBeams } from '../../ops/beam-search';
import { extensionOperators, isExtension } from '../../ops/extensions';
import { foldWeightQ } from '../../passes/cleanup/fold-weight-q';
import { nativeQdq } from '../../passes/cleanup/native-qdq';
import { repairScales } from '../../passes/cleanup/repair-scales';
import { inlineCalls } from '../../passes/inline-functions';
import { mergeChanges, runPasses, type Change, type Pass } from '../../passes/pass';
import { optimizedByRuntime } from '../../passes/runtime-optimizer';
import { NEWER_OPERATORS, simplify } from '../../passes/simplify/simplify';
import { argmaxInt32 } from '../../passes/surgery/argmax-int32';
import { propagateShapes } from '../../passes/surgery/fix-shapes';
import { closeImpossibleBranches } from '../../passes/surgery/impossible-branches';
import { transformerFusions } from '../../passes/transformers/fusions';
import { InputError } from '../../protocol/errors';
import { formatList, plural } from '../../protocol/format';
import type { JobResult } from '../../protocol/jobs';
import { orFolder } from '../folder/transform-folder';
import type { JobContext } from '../job-context';
import { runTransform, type Transformation, type TransformInput } from '../transform/transform';
import { verifyGuarded } from '../transform/verify-guarded';
import { AdapterFile } from './adapter-file';
import { joinPipeline } from './beam-search';
import { check } from './check';
import { edit } from './edit';
import { optimizeJob, type OptimizeOptions } from './job';
import { openSamples } from './samples';
import {
  adapterFacts,
  countOperators,
  interfaceOf,
  operatorChanges,
  optimizeSections,
  type OptimizeDetails,
} from './view';

/** Beam search makes one model of a folder. Otherwise each of its models is optimized by itself. */
export function optimizeAny(options: OptimizeOptions, context: JobContext): Promise<JobResult> {
  requireConsistent(options);
  return (options.beamSearch ? runOptimize : orFolder(optimizeJob, runOptimize))(options, context);
}

async function runOptimize(options: OptimizeOptions, context: JobContext): Promise<JobResult> {
  const fusions = options.transformers ? transformerFusions(options.skipFusions) : new Map<string, Pass>();
  const joined = options.beamSearch ? await joinPipeline(options, context) : undefined;
  const settings = { ...options, model: joined?.home ?? options.model };
  const optimize = async ({ file, target }: TransformInput): Promise<Transformation> => {
    let { model } = file;
    const [before, domains] = [countOperators(model), joined ? new Set() : domainsOf(model)];
    context.progress('Editing');
    const edited = await edit(model, settings, context);
    const isSpecial = options.extractAdapters ?? (!joined && (options.transformers || searchesBeams(model)));
    const reference = edited.reference ?? (isSpecial ? { sampled: cloneModel(model), cuts: [] } : undefined);
    const data = joined?.data ?? (await openSamples(settings, reference ?? { sampled: model }, context));
    const changes = [
      ...(joined?.changes ?? []),
      ...edited.changes,
      ...(await runPasses(model, requestedPasses(options), context)),
    ];
    const extracted = options.extractAdapters && new AdapterFile(model, target, options, context.runtime.scratch);

    if (extracted) changes.push(extracted.change);

    context.progress('Simplifying');
    const fixesSizes = Boolean(options.dim?.length || options.shape?.length);
    const further = [...(fixesSizes ? [closeImpossibleBranches] : []), ...fusions.values()];
    if (options.level !== 'none') changes.push(...(await simplify(model, context, further)));
    if (fixesSizes) changes.push(...(await runPasses(model, [propagateShapes], context)));
    // Before IR 4, the constants that passes add would have to be listed as inputs.
    model.irVersion = Math.max(model.irVersion, lowestIrVersion(model));
    const hint = options.level === 'basic' ? newerOpsetHint(model) : undefined;
    if (options.level === 'extended' || options.level === 'all') {
      if (extensionOperators(model).length > 0)
        throw new InputError(
          `--level ${options.level} has ONNX Runtime load the model, which it cannot without onnxruntime-extensions; optimize first, and add the steps afterwards.`,
        );
      context.progress('Optimizing in ONNX Runtime');
      model = await optimizedByRuntime(model, options.level, context.runtime);
    }
    const companions = extracted && [extracted.finish(model)];

    const extensions = extensionOperators(model);
    const details: OptimizeDetails = {
      addedDomains: [...domainsOf(model)].filter((domain) => domain && !domains.has(domain)),
      extensions: extensions.length > 0 ? extensions : undefined,
      operators: operatorChanges(before, countOperators(model)),
      fusions: options.transformers ? countFusions(fusions, changes) : undefined,
      interface: edited.reference || joined || extracted?.areInputs ? interfaceOf(model) : undefined,
      adapters: extracted && adapterFacts(extracted),
    };
    warnOfLimits(details, options, context);
    const constants = extracted?.areInputs ? extracted.weights : undefined;
    const beside = (usual: Comparison): Promise<Verification> =>
      reference
        ? check(usual, { reference, constants, padded: options.transformers }, context)
        : verify(usual, context);
    const usually = (usual: Comparison): Promise<Verification> =>
      joined ? joined.verify(usual, reference && { reference, check: beside }) : beside(usual);
    return {
      model,
      changes: mergeChanges(changes),
      data,
      companions,
      resolved: edited.steps && { processing: undefined, ...edited.steps },
      details,
      sections: optimizeSections(details, hint),
      verify: changes.some(({ id }) => id === nativeQdq.id) ? (usual) => verifyGuarded(usual, usually) : usually,
    };
  };
  return runTransform(optimizeJob, options, context, optimize, { opensData: true, joined: joined?.file });
}

function requireConsistent(options: OptimizeOptions): void {
  const { level, transformers, skipFusions, extractAdapters, packAdapters } = options;
  if (!options.beamSearch && (options.decoderPrompt || options.noRepeatNgramSize !== undefined))
    throw new InputError(
      `${options.decoderPrompt ? '--decoder-prompt' : '--no-repeat-ngram-size'} has no effect by itself; add --beam-search.`,
    );
  if (options.processing && (options.pre?.length || options.post?.length))
    throw new InputError(
      '--processing brings its own steps; leave out --pre and --post, or change the steps that its report lists and give those.',
    );
  if (transformers && level === 'none')
    throw new InputError('--transformers finds its patterns in the simplified graph; leave out --level none.');
  if (skipFusions?.length && !transformers)
    throw new InputError('--skip-fusions has no effect by itself; add --transformers.');
  if (packAdapters && extractAdapters !== 'inputs')
    throw new InputError('--pack-adapters packs inputs; add --extract-adapters inputs.');
}

function requestedPasses(options: OptimizeOptions): Pass[] {
  const passes: [wanted: boolean, pass: Pass][] = [
    [options.inlineFunctions || options.transformers, inlineCalls],
    [options.nativeQdq, nativeQdq],
    [options.repairScales, repairScales],
    [options.foldWeightQ, foldWeightQ],
    [options.argmaxInt32, argmaxInt32],
  ];
  return passes.filter(([wanted]) => wanted).map(([, pass]) => pass);
}

function domainsOf(model: Model): Set<string> {
  return new Set(model.allGraphs().flatMap((graph) => graph.nodeList().map(({ domain }) => domain)));
}

function countFusions(fusions: ReadonlyMap<string, Pass>, changes: readonly Change[]): Record<string, number> {
  const merged = mergeChanges(changes);
  return Object.fromEntries(
    [...fusions].map(([name, pass]) => [name, merged.find(({ id }) => id === pass.id)?.count ?? 0]),
  );
}

/** The opset stays, since a higher one would shut out the older runtimes that a portable result is for. */
function newerOpsetHint(model: Model): string | undefined {
  const waiting = NEWER_OPERATORS.filter(({ opset }) => opset > model.opset)
    .map((pass) => ({ opset: pass.opset, count: pass.count(model) }))
    .filter(({ count }) => count > 0);
  if (waiting.length === 0) return undefined;
  const count = waiting.reduce((sum, entry) => sum + entry.count, 0);
  const opset = Math.max(...waiting.map((entry) => entry.opset));
  return `--opset ${opset} would turn ${plural(count, 'written-out activation or norm', 'written-out activations and norms')} into one node each.`;
}

function warnOfLimits(
  { addedDomains, extensions, fusions }: OptimizeDetails,
  { level }: OptimizeOptions,
  context: JobContext,
): void {
  const tying = addedDomains.filter((domain) => !isExtension({ domain }));
  if (extensions)
    context.warn(
      `The result needs the onnxruntime-extensions library for ${formatList(extensions)}; register it with the session that loads the model.`,
    );
  if (level === 'extended' || level === 'all') {
    const machine = level === 'all' ? ", and to CPUs with this one's vector instructions" : '';
    context.warn(
      `The result of --level ${level} is tied to ONNX Runtime's CPU provider${machine}; use --level basic for a portable model, or one to quantize.`,
    );
  } else if (tying.length > 0) {
    context.warn(`The result uses operators of ${formatList(tying)}, which ties it to ONNX Runtime.`);
  }
  if (fusions?.attention === 0)
    context.warn(
      'No attention layer was fused: that takes float queries, keys and values with the same number of heads, and no rotary positions.',
    );
}
