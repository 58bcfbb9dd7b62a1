/** From a surveyed model, data and perhaps a cache to a quantizer that is ready: calibrated and refined. */
import { allIndices, spread, subset, type Dataset } from '../data/dataset';
import { formatList, plural } from '../protocol/format';
import type { Context } from '../runtime/context';
import { calibrate, mergeCalibrations, valuesToCalibrate, type Calibration } from './calibrate/calibrate';
import { needsHistograms, type RangeRule } from './calibrate/methods';
import type { Overrides } from './plan/plan';
import type { Survey } from './plan/survey';
import { place } from './planner';
import { Quantizer } from './quantizer';
import { refine, type Samples } from './refine/refine';
import { applyRefinement, type Refinement } from './refine/refinement';
import { fp4Products } from './schemes/blocked/fp4-activations';

/** Every fourth sample is held out, up to this many. */
const MOST_HELD_OUT = 24;
const HELD_OUT_EVERY = 4;

/** What a calibration cache holds of a run. */
export interface CalibrationResult {
  calibration: Calibration;
  refinement?: Refinement;
}

export interface CalibrationPlan {
  rule: RangeRule;
  refine: boolean;
  /** The user chose the range method. */
  methodIsFixed: boolean;
  dataset?: Dataset;
  cached?: CalibrationResult;
  /** The result will be cached, for runs that may use any method. */
  forCache: boolean;
}

export interface Calibrated extends CalibrationResult {
  quantizer: Quantizer;
  demoted: Overrides;
}

export async function calibrated(survey: Survey, request: CalibrationPlan, context: Context): Promise<Calibrated> {
  const { dataset, cached } = request;
  let { rule } = request;
  const searching = request.refine && dataset && !cached?.refinement ? split(dataset) : undefined;
  const histograms =
    request.refine || request.forCache || [rule.method, ...survey.choices.methods.values()].some(needsHistograms);
  const names = valuesToCalibrate(place(survey)).filter((name) => !cached?.calibration.has(name));
  const measure = (part: Dataset | undefined): Promise<Calibration> | Calibration =>
    part ? calibrate(survey.model, part, { names, histograms, totalSamples: dataset?.count }, context) : new Map();
  const withCached = (fresh: Calibration): Calibration => new Map([...(cached?.calibration ?? []), ...fresh]);

  let fresh = await measure(searching?.fitting ?? dataset);
  let refinement = request.refine ? cached?.refinement : undefined;
  if (searching) {
    refinement = await refine(
      new Quantizer(survey, { calibration: withCached(fresh), rule }, context),
      searching,
      request.methodIsFixed,
      context,
    );
    // The held-out samples have done their work, and the final ranges should know them too.
    if (searching.fitting !== dataset) fresh = mergeCalibrations([fresh, await measure(searching.heldOut)]);
  }
  if (request.refine && !request.methodIsFixed) rule = { ...rule, method: 'mse' };
  const calibration = withCached(fresh);
  warnOfNonFinite(calibration, context);
  const base = new Quantizer(survey, { calibration, rule }, context);
  if (!refinement) return { quantizer: base, demoted: new Map(), calibration };
  // What the user says about a node goes before what was measured.
  const { wide, methods } = survey.choices;
  const demoted = new Map([...refinement.demoted].filter(([name]) => !wide.has(name) && !methods.has(name)));
  return {
    quantizer: applyRefinement(base, refinement),
    demoted,
    calibration,
    refinement,
  };
}

/** With only a few samples, none can be spared, and the same ones serve both ends. */
function split(all: Dataset): Samples {
  const count = Math.min(MOST_HELD_OUT, Math.floor(all.count / HELD_OUT_EVERY));
  if (count < 2) return { all, fitting: all, heldOut: spread(all, MOST_HELD_OUT) };
  const held = new Set(allIndices(count).map((step) => Math.floor(((step + 0.5) * all.count) / count)));
  return {
    all,
    fitting: subset(
      all,
      allIndices(all.count).filter((index) => !held.has(index)),
    ),
    heldOut: subset(all, [...held]),
  };
}

function warnOfNonFinite(calibration: Calibration, context: Context): void {
  const names = [...calibration].filter(([, { nonFinite }]) => nonFinite > 0).map(([name]) => `"${name}"`);
  if (names.length === 0) return;
  context.warn(
    `Calibration met NaN or infinity in ${plural(names.length, 'tensor')} (${formatList(names, 3)}) and used the finite values; check the data.`,
  );
}

/** Without ranges to fix, samples serve to fit blocked weights, and to give NVFP4 activations their global scales. */
export async function fitted(
  survey: Survey,
  rule: RangeRule,
  dataset: Dataset | undefined,
  context: Context,
): Promise<Calibrated> {
  const { model, settings } = survey;
  const quantizer = new Quantizer(survey, { calibration: new Map(), rule }, context);
  const blocks = settings.scheme === 'blocked' ? quantizer.plan().blocks : [];
  if (dataset) await quantizer.rounded.fit(model, blocks, dataset);
  const names = blocks.flatMap((weight) => fp4Products(weight, settings)).map((node) => node.input().name);
  if (dataset)
    quantizer.learnt = { rule, calibration: await calibrate(model, dataset, { names, histograms: false }, context) };
  else if (names.length > 0)
    context.warn(
      'Without sample data every activation has a global scale of 1, which clips values above 2,688; give real inputs with --data.',
    );
  return { quantizer, demoted: new Map(), calibration: quantizer.learnt.calibration };
}
