/** From a surveyed model, samples and perhaps a cache to a quantizer that is ready: calibrated and refined. */
import type { Dataset } from '../data/dataset';
import { formatList, plural } from '../protocol/format';
import type { Context } from '../runtime/context';
import { calibrate, valuesToCalibrate, type Calibration } from './calibrate/calibrate';
import type { Distribution } from './calibrate/distribution';
import { needsHistograms, type RangeRule } from './calibrate/methods';
import type { Overrides } from './plan/plan';
import type { Survey } from './plan/survey';
import { place } from './planner';
import { Quantizer } from './quantizer';
import { refine, smoothHeads } from './refine/refine';
import { applyRefinement, rescaledCopy, type Refinement } from './refine/refinement';
import { safeSchemes } from './refine/rules';
import { smoothQuantFactors } from './refine/smooth-quant';
import { fp4Products } from './schemes/blocked/fp4-activations';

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
  /** The user's samples; or, where no range is to be fixed, built-in ones. */
  dataset?: Dataset;
  cached?: CalibrationResult;
  /** The result will be cached, for runs that may use any method. */
  forCache: boolean;
}

export interface Calibrated extends CalibrationResult {
  quantizer: Quantizer;
  overrides: Overrides;
}

export async function calibrated(survey: Survey, request: CalibrationPlan, context: Context): Promise<Calibrated> {
  if (survey.settings.scheme === 'blocked') return fitted(survey, request, context);
  const { smoothing } = survey.settings;
  // A cached refinement holds the factors.
  if (typeof smoothing !== 'object' || !request.dataset || (request.refine && request.cached?.refinement))
    return measured(survey, request, context);
  return smoothed(
    survey,
    await smoothQuantFactors(survey, smoothing.alpha, request.dataset, context),
    request,
    context,
  );
}

/** Measures a smoothed copy, and states the result in terms of the model as it was, as caches and pipelines need it. */
async function smoothed(
  plain: Survey,
  factors: Refinement['factors'],
  request: CalibrationPlan,
  context: Context,
): Promise<Calibrated> {
  const { survey, changed, ofReader } = rescaledCopy(plain, factors);
  const known = request.cached?.calibration ?? [];
  const only = (isChanged: boolean, calibration: Iterable<[string, Distribution]>): Calibration =>
    new Map([...calibration].filter(([name]) => changed.has(name) === isChanged));
  const found = await measured(survey, { ...request, cached: { calibration: only(false, known) } }, context);
  const { quantizer, calibration, refinement } = found;
  quantizer.learnt.factors = ofReader;
  const means = [...(refinement?.means ?? [])].map(
    ([name, mean]) => [name, mean.map((value, channel) => value * (ofReader.get(name)?.[channel] ?? 1))] as const,
  );
  return {
    ...found,
    calibration: new Map([...known, ...only(false, calibration)]),
    refinement: refinement && { ...refinement, factors, means: new Map(means), calibration: only(true, calibration) },
  };
}

async function measured(survey: Survey, request: CalibrationPlan, context: Context): Promise<Calibrated> {
  const { dataset, cached, methodIsFixed, forCache } = request;
  const rule: RangeRule = request.refine && !methodIsFixed ? { ...request.rule, method: 'mse' } : request.rule;
  const known = cached?.calibration ?? new Map<string, Distribution>();
  const { calibration, refinement } =
    request.refine && dataset && !cached?.refinement
      ? await refine(survey, dataset, { rule, methodIsFixed, known, forCache }, context)
      : {
          calibration: await complete(known, survey, request, context),
          refinement: request.refine ? cached?.refinement : undefined,
        };
  warnOfNonFinite(calibration, context);

  const base = new Quantizer(survey, { calibration, rule }, context);
  if (!refinement) return { quantizer: base, overrides: safeSchemes(survey, { gates: request.refine }), calibration };
  const dictated = new Set(survey.nodes.filter((node) => survey.isDictated(node)).map(({ name }) => name));
  const overrides = new Map([...refinement.overrides].filter(([name]) => !dictated.has(name)));
  return { quantizer: applyRefinement(base, refinement), overrides, calibration, refinement };
}

/** Adds the values that the plan needs and `known` lacks. */
async function complete(
  known: Calibration,
  survey: Survey,
  request: CalibrationPlan,
  context: Context,
): Promise<Calibration> {
  const { dataset, rule } = request;
  if (!dataset || survey.settings.scheme !== 'static') return known;
  const histograms =
    request.refine || request.forCache || [rule.method, ...survey.choices.methods.values()].some(needsHistograms);
  const names = valuesToCalibrate(place(survey)).filter((name) => !known.has(name));
  return new Map([...known, ...(await calibrate(survey.model, dataset, { names, histograms }, context))]);
}

function warnOfNonFinite(calibration: Calibration, context: Context): void {
  const names = [...calibration].filter(([, { nonFinite }]) => nonFinite > 0).map(([name]) => `"${name}"`);
  if (names.length === 0) return;
  context.warn(
    `Calibration met NaN or infinity in ${plural(names.length, 'tensor')} (${formatList(names, 3)}) and used the finite values; check the data.`,
  );
}

/** With blocked weights, samples serve to smooth the heads, to fit the weights, and to scale NVFP4 activations. */
async function fitted(plain: Survey, request: CalibrationPlan, context: Context): Promise<Calibrated> {
  const { rule, dataset } = request;
  const { survey = plain, ofReader: factors } =
    dataset && request.refine ? await smoothHeads(plain, dataset, context) : {};
  const { model, settings } = survey;
  const quantizer = new Quantizer(survey, { calibration: new Map(), rule, factors }, context);
  const { blocks } = quantizer.plan();
  const names = blocks.flatMap((weight) => fp4Products(weight, settings)).map((node) => node.input().name);
  if (dataset && !dataset.builtIn) {
    await quantizer.rounded.fit(model, blocks, dataset);
    quantizer.learnt.calibration = await calibrate(model, dataset, { names, histograms: false }, context);
  } else if (names.length > 0) {
    context.warn(
      'Without sample data every activation has a global scale of 1, which clips values above 2,688; give real inputs with --data.',
    );
  }
  return { quantizer, overrides: new Map(), calibration: quantizer.learnt.calibration };
}
