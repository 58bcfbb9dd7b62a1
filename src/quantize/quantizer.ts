import type { Range } from '../analysis/clip-bounds';
import { Cloner } from '../ir/clone';
import type { Model } from '../ir/model';
import type { Value } from '../ir/value';
import type { OutputFidelity } from '../measure/fidelity';
import type { Evaluator } from '../measure/evaluator';
import type { Context } from '../runtime/context';
import type { Scratch } from '../files/scratch';
import { Threads } from '../runtime/threads';
import type { Calibration } from './calibrate/calibrate';
import { rangeOf, type RangeRule } from './calibrate/methods';
import { quantizeAddedBiases } from './schemes/static/added-bias';
import { correctBiases } from './schemes/bias-correction';
import { emitPlan, type EmitOptions } from './schemes/write-plan';
import { fuseBiases } from './schemes/static/fused-bias';
import type { StoredWeight } from './schemes/stored-weight';
import { isTooSmallToTime } from './targets/cpu-costs';
import { place, type Demotions } from './plan/place';
import type { Survey } from './plan/survey';
import { vetoes } from './calibrate/vetoes';
import { copyPlan, rangeGroups, type Plan, type RangeGroup } from './plan/plan';
import { threadsWorthFor } from './rounding/channels/file-tensor';

/** A surveyed and calibrated model, from which any number of quantized versions can be made. */
export class Quantizer {
  private readonly known = new Map<string, Range | undefined>();

  constructor(
    readonly survey: Survey,
    /** Empty in dynamic mode. */
    readonly calibration: Calibration,
    readonly rule: RangeRule,
    /** The input means of the layers whose bias is corrected wherever a plan quantizes them. */
    readonly means: ReadonlyMap<string, readonly number[]> = new Map(),
  ) {}

  /** The target's placement, without the `demoted` nodes and those that calibration rules out. */
  plan(demoted: Demotions = new Map()): Plan {
    const all = new Map(demoted);
    for (;;) {
      const plan = place(this.survey, all);
      const added = [...vetoes(this.survey, plan, this.calibration)].filter(([name]) => !all.has(name));
      if (added.length === 0) return plan;
      for (const [name, demotion] of added) all.set(name, demotion);
    }
  }

  /** Rewrites the surveyed model itself, after which this object is spent. */
  emit(plan: Plan, context: Context): Promise<Map<Value, StoredWeight>> {
    const { model, settings } = this.survey;
    const { runtime } = context;
    const weights = [...plan.layers.values()].flatMap((layer) => layer.weights.map(({ tensor }) => tensor));
    return runtime.withThreads(threadsWorthFor(weights), (threads) =>
      this.rewrite(model, plan, {
        scratch: runtime.scratch,
        threads,
        forCpu: settings.target === 'cpu',
        onProgress: (done, total) => context.progress('Quantizing weights', done, total),
      }),
    );
  }

  /** Quantizes a copy and has it measured, on at most `samples` of the evaluator's. */
  measure(plan: Plan, evaluator: Evaluator, scratch: Scratch, samples?: number): Promise<OutputFidelity[]> {
    return scratch.temporarily(async (own) => evaluator.measure(await this.copy(plan, own), samples));
  }

  private async copy(plan: Plan, scratch: Scratch): Promise<Model> {
    const cloner = new Cloner();
    const model = cloner.model(this.survey.model);
    await this.rewrite(model, copyPlan(plan, cloner), { scratch, threads: new Threads(0), forCpu: true });
    return model;
  }

  private async rewrite(
    model: Model,
    plan: Plan,
    options: Omit<EmitOptions, 'settings' | 'ranges'>,
  ): Promise<Map<Value, StoredWeight>> {
    const { settings } = this.survey;
    const ranges = new Map(rangeGroups(plan).map((group) => [group, this.rangeOf(group) ?? { min: 0, max: 0 }]));
    correctBiases(model, plan, settings, this.means, options.scratch);
    const stored = await emitPlan(model, plan, { ...options, settings, ranges });
    if (settings.fusedBias && !isTooSmallToTime(this.survey)) fuseBiases(model, plan);
    if (settings.target === 'cpu') quantizeAddedBiases(model, plan, stored);
    return stored;
  }

  private rangeOf(group: RangeGroup): Range | undefined {
    const method = group.nodes.map((name) => this.survey.choices.methods.get(name)).find(Boolean) ?? this.rule.method;
    const key = JSON.stringify([method, group.observed, group.format, group.fixed, group.visible]);
    if (!this.known.has(key)) this.known.set(key, rangeOf(group, this.calibration, { ...this.rule, method }));
    return this.known.get(key);
  }
}
