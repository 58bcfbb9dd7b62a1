import type { Range } from '../analysis/clip-bounds';
import { Cloner } from '../ir/clone';
import type { Model } from '../ir/model';
import type { Value } from '../ir/value';
import type { Evaluator } from '../measure/evaluator';
import type { OutputFidelity } from '../measure/fidelity';
import { simulateFloat4 } from '../measure/simulate/float4';
import type { Context } from '../runtime/context';
import { Threads } from '../runtime/threads';
import type { Calibration } from './calibrate/calibrate';
import { rangeOf, type RangeRule } from './calibrate/methods';
import { vetoes } from './calibrate/vetoes';
import { copyPlan, rangeGroups, type Overrides, type Plan, type RangeGroup } from './plan/plan';
import type { Survey } from './plan/survey';
import { place } from './planner';
import { threadsWorthFor } from './rounding/channels/file-tensor';
import type { QuantizedWeight } from './schemes/blocked/quantize-weight';
import { RoundedWeights } from './schemes/blocked/rounded-weights';
import { emitBlockedWeights } from './schemes/blocked/write';
import type { StoredWeight } from './schemes/stored-weight';
import { emitPlan, type EmitOptions } from './schemes/write-plan';
import { isTooSmallToTime } from './targets/costs';

/** What was learnt from samples. */
export interface Learnt {
  /** Empty where no range is fixed. */
  calibration: Calibration;
  rule: RangeRule;
  /** The input means of the layers whose bias is corrected wherever a plan quantizes them. */
  means?: ReadonlyMap<string, readonly number[]>;
  /** What the input channels of rescaled layers are divided by. The surveyed model is already rescaled. */
  factors?: ReadonlyMap<string, readonly number[]>;
}

/** The weights that writing a plan has stored. `blocks` follows the plan's. */
export interface Written {
  channels: Map<Value, StoredWeight>;
  blocks: (QuantizedWeight | undefined)[];
}

/** A surveyed and calibrated model, from which any number of quantized versions can be made. */
export class Quantizer {
  readonly rounded: RoundedWeights;
  private readonly known = new Map<string, Range | undefined>();

  constructor(
    readonly survey: Survey,
    public learnt: Learnt,
    readonly context: Context,
  ) {
    this.rounded = new RoundedWeights(survey.settings, context);
  }

  /** The target's placement, with the `overrides`, and without the nodes that calibration rules out. */
  plan(overrides: Overrides = new Map()): Plan {
    const all = new Map(overrides);
    for (;;) {
      const plan = place(this.survey, all);
      const added = [...vetoes(this.survey, plan, this.learnt.calibration)].filter(([name]) => !all.has(name));
      if (added.length === 0) return plan;
      for (const [name, demotion] of added) all.set(name, demotion);
    }
  }

  /** Rewrites the surveyed model itself, after which this object is spent. */
  emit(plan: Plan): Promise<Written> {
    const { survey, context } = this;
    const inBlocks = new Set(plan.blocks.map(({ source }) => source));
    const weights = [...plan.layers.values()].flatMap((layer) =>
      layer.weights.filter(({ source }) => !inBlocks.has(source)),
    );
    return context.runtime.withThreads(threadsWorthFor(weights.map(({ tensor }) => tensor)), (threads) =>
      this.rewrite(survey.model, plan, {
        scratch: context.runtime.scratch,
        threads,
        forCpu: survey.settings.target.runsHere,
        onProgress: (done, total) => context.progress('Quantizing weights', done, total),
      }),
    );
  }

  /** Quantizes a copy and has it measured, on at most `samples` of the evaluator's. */
  measure(plan: Plan, evaluator: Evaluator, samples?: number): Promise<OutputFidelity[]> {
    return this.context.runtime.scratch.temporarily(async (scratch) => {
      const cloner = new Cloner();
      const model = cloner.model(this.survey.model);
      await this.rewrite(model, copyPlan(plan, cloner), { scratch, threads: new Threads(0), forCpu: true });
      return evaluator.measure(this.survey.settings.blocks.family === 'nvfp4' ? simulateFloat4(model) : model, samples);
    });
  }

  private async rewrite(
    model: Model,
    plan: Plan,
    options: Omit<EmitOptions, 'settings' | 'ranges' | 'means' | 'fusedBias'>,
  ): Promise<Written> {
    const { settings } = this.survey;
    const { calibration, means = new Map() } = this.learnt;
    const ranges = new Map(rangeGroups(plan).map((group) => [group, this.rangeOf(group) ?? { min: 0, max: 0 }]));

    const blocks = await this.rounded.of(plan.blocks);
    emitBlockedWeights(model, plan, blocks, settings, calibration);
    const fusedBias = settings.fusedBias && !isTooSmallToTime(this.survey);
    return { blocks, channels: await emitPlan(model, plan, { ...options, settings, ranges, means, fusedBias }) };
  }

  private rangeOf(group: RangeGroup): Range | undefined {
    const { calibration, rule } = this.learnt;
    const method = group.nodes.map((name) => this.survey.choices.methods.get(name)).find(Boolean) ?? rule.method;
    const key = JSON.stringify([method, group.observed, group.format, group.fixed, group.visible]);
    if (!this.known.has(key)) this.known.set(key, rangeOf(group, calibration, { ...rule, method }));
    return this.known.get(key);
  }
}
