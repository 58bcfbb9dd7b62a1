/** The modes with one scale for a tensor or a channel: dynamic, int8, int16 and fp8. */
import { needsOfPrecision } from '../../analysis/quantization/opset-needs';
import { inputShapesOf, type Dataset } from '../../data/dataset';
import type { Model } from '../../ir/model';
import { withAllSegments } from '../../measure/segments';
import { hasGoal } from '../../measure/goal';
import { Evaluator } from '../../measure/evaluator';
import { generateRunnableData } from '../../measure/runnable-data';
import { fuseGelu } from '../../passes/fuse/gelu';
import { fuseL2Norm } from '../../passes/fuse/l2-norm';
import { fuseLayerNorm } from '../../passes/fuse/layer-norm';
import { plural } from '../../protocol/format';
import type { OpsetNeed } from '../../protocol/summary';
import { calibrated, type Calibrated } from '../../quantize/calibrated';
import { FUSED_PRODUCT } from '../../quantize/schemes/static/fused-bias';
import { Survey } from '../../quantize/plan/survey';
import { NOT_REACHED } from '../../quantize/calibrate/vetoes';
import { placementsOf, type NodePlacement } from '../../quantize/plan/plan';
import { Quantizer } from '../../quantize/quantizer';
import { reachGoal } from '../../quantize/refine/reach-goal';
import type { Settings } from '../../quantize/plan/settings';
import type { SessionOptions } from '../../runtime/session';
import type { JobContext } from '../job-context';
import { CacheUse } from './cache-use';
import { checkKernels } from './kernel-check';
import type { QuantizeOptions } from './job';
import type { Mode, ModeInput, ModeResult } from './mode';
import { rangeRuleOf, settingsOf, type LinearModeName } from './settings';
import { fusedSection, refinementSection } from './view';
import { reportStoredWeights, weightsSection } from './weight-report';

const RANDOM_SAMPLES = 16;

export function linearMode(name: LinearModeName, options: QuantizeOptions): Mode {
  const settings = settingsOf(name, options);
  const passes = settings.target === 'qnn' ? [fuseLayerNorm, fuseGelu, fuseL2Norm] : [];
  return {
    needs: (model) => needsOf(settings, options, model),
    passes,
    quantize: (input, context) => quantize(input, settings, options, context),
  };
}

function needsOf(
  { calibrated: isStatic, activations, weights, perChannel, target }: Settings,
  options: QuantizeOptions,
  model: Model,
): OpsetNeed[] {
  const granularity = perChannel ? 'channel' : 'tensor';
  const mayWiden = options.int16Nodes?.length || (target === 'qnn' && hasGoal(options));
  const half = [...model.graph.initializers].find(
    ({ element }) => element === 'float16' || element === 'bfloat16',
  )?.element;
  return [
    ...needsOfPrecision({ type: weights.type, granularity }),
    ...(isStatic
      ? needsOfPrecision({ type: activations.type, scaleType: half })
      : [{ opset: 11, reason: 'DynamicQuantizeLinear' }]),
    ...(isStatic && mayWiden ? needsOfPrecision({ type: 'int16' }) : []),
    ...(target === 'qnn' ? fusionNeeds(model) : []),
    ...(options.format === 'qoperator' ? [{ opset: 13, reason: 'operators on integers' }] : []),
  ];
}

/** Written out, these operators would lose precision at every step, so an NPU needs them whole. */
function fusionNeeds(model: Model): OpsetNeed[] {
  const ops = new Set(model.allGraphs().flatMap((graph) => graph.nodeList().map(({ op }) => op)));
  return [
    ...(ops.has('ReduceMean') && ops.has('Sqrt') ? [{ opset: 17, reason: 'LayerNormalization' }] : []),
    ...(ops.has('Erf') || (ops.has('Tanh') && ops.has('Mul')) ? [{ opset: 20, reason: 'Gelu' }] : []),
  ];
}

async function quantize(
  input: ModeInput,
  settings: Settings,
  options: QuantizeOptions,
  context: JobContext,
): Promise<ModeResult> {
  const { model, file, choices } = input;
  const { runtime } = context;
  const { fixed, ...rule } = rangeRuleOf(options, settings);
  let ready: Calibrated;
  if (settings.calibrated) {
    const cache = new CacheUse(options, input, context);
    const dataset = input.dataset ?? (options.randomData ? await randomData(input, context) : undefined);
    const inputShapes = dataset ? await inputShapesOf(dataset) : cache.inputShapes;
    const request = {
      rule,
      refine: options.refine && !dataset?.generated,
      methodIsFixed: fixed,
      dataset,
      cached: cache.known,
      forCache: cache.willSave,
    };
    ready = await calibrated(new Survey(model, settings, choices, inputShapes), request, context);
    cache.save(ready, inputShapes);
  } else {
    ready = {
      quantizer: new Quantizer(new Survey(model, settings, choices), new Map(), rule),
      demoted: new Map(),
      calibration: new Map(),
    };
  }

  const original = { path: file.path, bytes: file.bytes, model };
  const { quantizer, plan, measured } = hasGoal(options)
    ? await reachGoal(
        ready.quantizer,
        ready.demoted,
        options,
        await Evaluator.forGoal(original, input.dataset, runtime),
        context,
      )
    : { quantizer: ready.quantizer, plan: ready.quantizer.plan(ready.demoted), measured: undefined };
  // Emitting turns some nodes into other operators.
  const ops = new Map(quantizer.survey.nodes.map((node) => [node, node.qualifiedOp]));
  const stored = await quantizer.emit(plan, context);
  const nodes = placementsOf(ops, plan);
  warnOfPlacement(nodes, settings, context);

  const steps = ready.refinement?.steps;
  return {
    model: quantizer.survey.model,
    nodes,
    measured,
    resolved: { target: settings.target, perChannel: settings.perChannel },
    details: {
      formats: { activations: settings.calibrated ? settings.activations : undefined, weights: settings.weights },
      calibration: settings.calibrated ? { method: quantizer.rule.method, refinement: steps } : undefined,
    },
    sections: [
      ...(steps ? [refinementSection(steps)] : []),
      ...fusedSection(
        quantizer.survey.nodes.filter((node) => node.qualifiedOp !== ops.get(node) && node.is(FUSED_PRODUCT)).length,
      ),
    ],
    verify: (comparison) => checkKernels(comparison, nodes, settings, context),
    whenUnverified() {
      context.progress('Measuring the weights');
      const weights = reportStoredWeights(plan, stored);
      return { details: { weights }, sections: weightsSection(weights) };
    },
  };
}

function randomData({ model }: ModeInput, context: JobContext): Promise<Dataset> {
  context.warn(
    'The ranges come from random inputs, so the result is good for timing only; calibrate on real data before you use it.',
  );
  // It runs about once, which would not repay optimizing the graph and packing a copy of each weight.
  const options: SessionOptions = { optimization: 'disabled', config: { disable_prepacking: '1' } };
  return withAllSegments(context.runtime, model, options, (run) =>
    generateRunnableData(model, { run }, RANDOM_SAMPLES),
  );
}

function warnOfPlacement(nodes: readonly NodePlacement[], settings: Settings, context: JobContext): void {
  const unreached = nodes.filter(({ reason }) => reason === NOT_REACHED).length;
  if (unreached)
    context.warn(
      `Calibration has no range for ${plural(unreached, 'node')}, which compute in float; add samples that reach them.`,
    );
  const quantized = nodes.some(({ treatment }) => treatment === 'static' || treatment === 'dynamic');
  if (settings.calibrated && !quantized && nodes.some(({ treatment }) => treatment === 'stored')) {
    context.warn(
      'No layer runs on integers, so only the weights were made smaller; --all-layers quantizes those that would be no faster.',
    );
  }
}
