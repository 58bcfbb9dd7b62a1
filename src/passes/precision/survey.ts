import { inferTypes, type Types } from '../../analysis/inference/infer-types';
import { constantOf } from '../../ir/edit';
import type { Model } from '../../ir/model';
import type { Node, Slots } from '../../ir/node';
import type { Value } from '../../ir/value';
import { halfFormOf, type HalfForm } from './half-form';
import { HALF_FORMATS, type HalfFormat, type HalfType } from './half-type';
import { magnitudesOf, type Magnitudes } from './narrow-tensor';
import { Passages } from '../../ir/passages';

/** Which nodes of a model can go to half precision, and which must not. The model has no local functions. */
export class HalfSurvey {
  readonly format: HalfFormat;
  readonly types: Types;
  /** In order, with those of a subgraph after the node that holds it. */
  readonly nodes: readonly Node[];
  readonly passages: Passages;
  /** The nodes that their type constraints allow to change. */
  readonly forms = new Map<Node, HalfForm>();
  /** The nodes that stay in fp32, each with a clause that says why. */
  readonly kept = new Map<Node, string>();
  /** Values that must stay in fp32 even as inputs and outputs of the model. */
  readonly pinned = new Set<Value>();
  /** Those of `kept` that are there for the range of their activations alone, so that their weights may be rounded. */
  readonly keptForRange = new Set<Node>();
  private readonly magnitudes = new Map<Value, Magnitudes>();

  constructor(
    readonly model: Model,
    readonly type: HalfType,
  ) {
    this.format = HALF_FORMATS[type];
    this.types = inferTypes(model);
    this.nodes = [...model.graph.allNodes()];
    this.passages = new Passages(this.nodes);
    for (const node of this.nodes) {
      const form = halfFormOf(node, type, this.types, model.opsets);
      if (typeof form === 'string') this.kept.set(node, form);
      else if (form) this.forms.set(node, form);
    }
  }

  /** The nodes that would be converted as things stand. */
  get candidates(): Node[] {
    return [...this.forms.keys()].filter((node) => !this.kept.has(node));
  }

  /** The float32 values among some slots. */
  floats(slots: Slots): Value[] {
    return slots.flatMap((value) => (value && this.types.element(value) === 'float' ? [value] : []));
  }

  /** The first reason given for a node stands. */
  keep(node: Node | undefined, reason: string): void {
    if (node && this.forms.has(node) && !this.kept.has(node)) this.kept.set(node, reason);
  }

  /** Keeps a value from being rounded where it is made, or where it enters or leaves a subgraph. */
  pin(value: Value, reason: string): void {
    this.pinned.add(value);
    if (!value.tensor) this.keep(value.producer ?? value.graph?.owner, reason);
    for (const { owner } of value.returnedBy) this.keep(owner, reason);
  }

  /** For a float32 weight, or a tensor that is filled with one number. */
  magnitudesOf(value: Value | undefined): Magnitudes | undefined {
    const tensor = value?.producer?.is('ConstantOfShape') ? value.producer.tensor('value') : constantOf(value);
    if (!value || tensor?.type !== 'float') return undefined;
    const magnitudes = this.magnitudes.get(value) ?? magnitudesOf(tensor);
    this.magnitudes.set(value, magnitudes);
    return magnitudes;
  }
}
