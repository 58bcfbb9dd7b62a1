import { inferTypes } from '../analysis/inference/infer-types';
import { firstSample, type Dataset } from '../data/dataset';
import type { Model } from '../ir/model';
import type { Node } from '../ir/node';
import { formatList, plural } from '../protocol/format';
import type { Context } from '../runtime/context';
import { calibrate, type Calibration } from './calibrate/calibrate';
import { needsHistograms, type RangeRule } from './calibrate/methods';
import { emitPlan } from './emit/emit';
import { place } from './placement/place';
import { Survey, type NodeChoices } from './placement/survey';
import type { Plan, Treatment } from './plan';
import type { Settings } from './settings';
import { StaticQuantizer } from './static-quantizer';

export interface QuantizeRequest {
  settings: Settings;
  choices: NodeChoices;
  rule: RangeRule;
  dataset?: Dataset;
}

/** What became of one node. */
export interface NodePlacement {
  name: string;
  op: string;
  treatment: Treatment;
  reason?: string;
  /** Of its weights, before quantizing. */
  weightBytes: number;
}

/** Quantizes a prepared model in place. */
export async function quantizeModel(
  model: Model,
  request: QuantizeRequest,
  context: Context,
): Promise<NodePlacement[]> {
  const { settings, choices, rule, dataset } = request;
  const { scratch } = context.runtime;
  const onProgress = (done: number, total: number): void => context.progress('Quantizing weights', done, total);
  const sample = settings.calibrated && dataset ? await firstSample(dataset) : undefined;
  const inputShapes = new Map([...(sample?.feeds ?? [])].map(([name, { dims }]) => [name, dims]));
  const survey = new Survey(model, inferTypes(model, { inputShapes, trustDeclared: false }), settings, choices);
  const ops = new Map(survey.nodes.map((node) => [node, node.qualifiedOp]));
  let plan = place(survey);

  if (settings.calibrated && dataset) {
    const names = new Set([...plan.sites.keys()].filter(({ tensor }) => !tensor).map(({ name }) => name));
    const calibration = await calibrate(model, dataset, { names, histograms: needsHistograms(rule.method) }, context);
    warnOfNonFinite(calibration, context);
    const quantizer = new StaticQuantizer(survey, calibration, rule, new Map());
    plan = quantizer.plan();
    quantizer.emit(plan, scratch, onProgress);
  } else {
    emitPlan(model, plan, { settings, ranges: new Map(), scratch, onProgress });
  }
  return [...ops].flatMap(([node, op]) => describe(plan, node, op));
}

function describe(plan: Plan, node: Node, op: string): NodePlacement[] {
  const decision = plan.decisions.get(node);
  const weightBytes = plan.layers.get(node)?.weights.reduce((sum, { tensor }) => sum + tensor.byteLength, 0) ?? 0;
  return decision ? [{ name: node.name, op, ...decision, weightBytes }] : [];
}

function warnOfNonFinite(calibration: Calibration, context: Context): void {
  const names = [...calibration].filter(([, { nonFinite }]) => nonFinite > 0).map(([name]) => `"${name}"`);
  if (names.length === 0) return;
  context.warn(
    `Calibration met NaN or infinity in ${plural(names.length, 'tensor')} (${formatList(names, 3)}) and used the finite values; check the data.`,
  );
}
