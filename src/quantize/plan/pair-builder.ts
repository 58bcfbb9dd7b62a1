import type { Range } from '../../analysis/clip-bounds';
import type { Types } from '../../analysis/inference/infer-types';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { keepsQuantization } from '../../ops/operators';
import { widened, type Format } from '../rounding/format';
import { overriddenFormat } from '../rounding/tensor-override';
import type { QdqPair, RangeGroup } from './plan';
import type { Survey } from './survey';
import { visibleRange } from './visible-range';

const PROBABILITY: Range = { min: 0, max: 1 };

/** Collects the values that get Q/DQ pairs. Add nodes in the order of the graph. */
export class PairBuilder {
  private readonly pairs = new Map<Value, QdqPair>();
  private readonly members = new Map<RangeGroup, QdqPair[]>();
  private readonly types: Types;
  private readonly format: Format;

  constructor(
    private readonly survey: Survey,
    /** The names of the nodes that get 16 bits. */
    private readonly wide: ReadonlySet<string>,
  ) {
    this.types = survey.types;
    this.format = survey.settings.activations;
  }

  /** The node reads this value through a pair. */
  read(node: Node, value: Value): QdqPair {
    const pair = this.pairAt(value, node);
    pair.readers.add(node);
    return pair;
  }

  /** The node reads all of its activations through pairs. */
  readAll(node: Node): QdqPair[] {
    return this.survey.activationsOf(node).map((value) => this.read(node, value));
  }

  /** The node reads and writes integers, as one fused kernel. */
  unit(node: Node): void {
    const [input] = this.readAll(node);
    if (this.survey.settings.floatOutputs.has(node.op)) return;
    for (const output of this.survey.resultsOf(node)) {
      const pair = this.pairAt(output, node, keepsQuantization(node) ? input : undefined);
      pair.atSource = true;
      pair.absorbsClip = output.producer !== node;
    }
  }

  /** Gives the pairs one range, which holds all of them. */
  share([first, ...others]: QdqPair[]): void {
    for (const { group } of others) {
      if (!first || group === first.group) continue;
      first.group.observed.push(...group.observed);
      first.group.nodes.push(...group.nodes);
      for (const pair of this.members.get(group) ?? []) this.join(pair, first.group);
    }
  }

  finish(): Map<Value, QdqPair> {
    const { tensorOverrides } = this.survey.settings;
    // Whoever says how an activation is quantized wants it quantized.
    for (const value of this.survey.overridden)
      if (!value.tensor && !this.pairs.has(value)) this.pairAt(value).atSource = true;
    for (const { value, group, atSource } of this.pairs.values()) {
      if (group.nodes.some((name) => this.wide.has(name))) group.format = widened(this.format);
      const root = group.observed.length === 1 && group.observed[0] === value.name ? value.producer : undefined;
      if (root)
        group.fixed =
          this.survey.settings.target.fixedRange?.(root, group.format) ??
          (root.is('Softmax') ? PROBABILITY : undefined);
      if (atSource && this.members.get(group)?.length === 1) group.visible = visibleRange(value);
    }
    for (const value of this.survey.overridden) {
      const group = this.pairs.get(value)?.group;
      if (!group) continue;
      group.override = tensorOverrides.get(value.name);
      group.format = overriddenFormat(group.format, group.override);
    }
    return this.pairs;
  }

  private join(pair: QdqPair, group: RangeGroup): void {
    pair.group = group;
    if (!this.members.get(group)?.push(pair)) this.members.set(group, [pair]);
  }

  private pairAt(value: Value, node?: Node, sharing?: QdqPair): QdqPair {
    let pair = this.pairs.get(value);
    if (!pair) {
      const own = {
        observed: [value.name],
        format: this.format,
        nodes: [],
      };
      const group = sharing && !sharing.value.tensor && !this.survey.overridden.has(value) ? sharing.group : own;
      pair = {
        value,
        element: this.types.element(value) ?? 'float',
        group,
        readers: new Set(),
        atSource: false,
        absorbsClip: false,
      };
      this.pairs.set(value, pair);
      this.join(pair, group);
    }
    if (node) pair.group.nodes.push(node.name);
    return pair;
  }
}
