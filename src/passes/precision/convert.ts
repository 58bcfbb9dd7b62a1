import { isScale } from '../../ops/quantized';
import { attribute } from '../../ir/attribute';
import { Builder } from '../../ir/builder';
import { Cloner } from '../../ir/clone';
import type { Graph } from '../../ir/graph';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import type { Value } from '../../ir/value';
import { tensorType } from '../../ir/value-type';
import { elementCode } from '../../onnx/codes';
import { operatorOf } from '../../ops/operators';
import { cast } from '../cast';
import { fitsRange, SMALLEST_HALF_STORED, storeBehindCast } from './half-storage';
import type { HalfType } from './half-type';
import { narrowed } from './narrow-tensor';
import { settle } from './settle';
import type { HalfSurvey } from './survey';

/** A larger weight that is read in both types is stored once, in fp32, and cast. */
const LARGEST_DUPLICATE = 256;

export interface HalfChoices {
  keepIoTypes: boolean;
  /** More nodes to keep in fp32 than the survey does, with the reason. */
  alsoKept?: ReadonlyMap<Node, string>;
}

export interface HalfModel {
  /** A copy; the survey's model does not change. */
  model: Model;
  /** Nodes of the survey's model, like the keys of `kept`. */
  converted: Node[];
  kept: Map<Node, string>;
}

export function convertToHalf(survey: HalfSurvey, { keepIoTypes, alsoKept = new Map() }: HalfChoices): HalfModel {
  const kept = new Map([...alsoKept, ...survey.kept]);
  const staysAtEdge = (value: Value): boolean => keepIoTypes || survey.pinned.has(value) || value.tensor !== undefined;
  settle(survey, kept, staysAtEdge);
  const converted = [...survey.forms.keys()].filter((node) => !kept.has(node));
  const conversion = new Conversion(
    survey,
    new Set(converted),
    (value) => converted.length === 0 || staysAtEdge(value),
  );
  // More nodes are kept only for a goal, and then the weights' precision may be what it lacks.
  return { model: conversion.run(converted.length > 0 && alsoKept.size === 0), converted, kept };
}

/** Decides on the surveyed model, whose types are known, and edits its copy. */
class Conversion {
  private readonly copies = new Cloner();
  private readonly model: Model;
  private readonly type: HalfType;

  constructor(
    private readonly survey: HalfSurvey,
    private readonly converted: ReadonlySet<Node>,
    private readonly staysAtEdge: (value: Value) => boolean,
  ) {
    this.model = this.copies.model(survey.model);
    this.type = survey.type;
  }

  run(storesHalf: boolean): Model {
    for (const node of this.converted) this.retypeAttributes(this.copyOf(node));
    for (const graph of this.survey.model.graph.allGraphs())
      for (const value of this.survey.floats(graph.values()))
        if (!(storesHalf && this.storeInHalf(value))) this.convertValue(value);
    return this.model;
  }

  /** A layer that needs the range of fp32 does not need its precision. Says whether this is such a layer's weight. */
  private storeInHalf(source: Value): boolean {
    const { survey } = this;
    const { tensor, users } = source;
    if (!tensor || tensor.size < SMALLEST_HALF_STORED || source.isOutput) return false;
    const isWide = (node: Node): boolean => survey.keptForRange.has(node) && operatorOf(node).kind !== undefined;
    const reads = this.readsOf(source);
    if (!users.some(isWide) || !reads.every(({ node, half }) => half || isWide(node))) return false;
    const magnitudes = survey.magnitudesOf(source);
    if (!magnitudes || !fitsRange(magnitudes, survey.format)) return false;
    const weight = this.copies.value(source);
    const stored = storeBehindCast(this.model, weight, narrowed(tensor, this.type));
    for (const { node, index, half } of reads) if (half) this.copyOf(node).setInput(index, stored);
    return true;
  }

  private retypeAttributes(node: Node): void {
    const named = attribute.int(elementCode(this.type));
    if (node.is('Cast')) node.setAttribute('to', named);
    if (node.is('DequantizeLinear') && node.int('output_dtype') === elementCode('float'))
      node.setAttribute('output_dtype', named);
    if (node.is('ConstantOfShape'))
      node.setAttribute(
        'value',
        attribute.tensor(narrowed(node.tensor('value') ?? Tensor.zeros('float', [1]), this.type)),
      );
  }

  /** Gives a value the type that its maker has, and the other type to whoever needs that. */
  private convertValue(source: Value): void {
    const reads = this.readsOf(source);
    const returns = [...new Set(source.returnedBy)].map((graph) => ({ graph, half: this.isHalfAtEdge(graph, source) }));
    const demands = [...reads, ...returns];
    const neverZero = source.tensor !== undefined && reads.some(({ node, index }) => isScale(node, index));
    const half = source.tensor ? demands.length > 0 && demands.every((demand) => demand.half) : this.isMadeHalf(source);

    let value = this.copies.value(source);
    if (half && source.tensor) value.tensor = narrowed(source.tensor, this.type, { neverZero });
    if (half) this.declare(value, true);

    let other: Value | undefined;
    if (returns.some((demand) => !demand.graph.owner && demand.half !== half)) {
      other = value;
      value = this.castIntoOutput(other, half);
    }
    for (const { node, index } of reads.filter((demand) => demand.half !== half)) {
      other ??= this.inOtherType(value, !half, neverZero);
      this.copyOf(node).setInput(index, other);
    }
    for (const { graph } of returns.filter((demand) => demand.graph.owner && demand.half !== half))
      this.castBeforeReturn(graph, source, value, !half);
  }

  /** The inputs that need the value in one type or the other. */
  private readsOf(value: Value): { node: Node; index: number; half: boolean }[] {
    return value.users.flatMap((node) =>
      node.inputs.flatMap((input, index) => {
        if (input !== value) return [];
        if (index > 0 || !operatorOf(node).takesAnyType)
          return [{ node, index, half: this.changes(node, 'inputs', index) }];
        // A Cast takes either type, but must not get a weight that was rounded for someone else.
        return value.tensor && node.is('Cast', 'CastLike') ? [{ node, index, half: this.converted.has(node) }] : [];
      }),
    );
  }

  private isMadeHalf(value: Value): boolean {
    const { producer, graph } = value;
    if (producer) return this.changes(producer, 'outputs', producer.outputs.indexOf(value));
    return graph !== undefined && !value.sparse && this.isHalfAtEdge(graph, value);
  }

  private isHalfAtEdge({ owner }: Graph, value: Value): boolean {
    return owner ? this.converted.has(owner) : !this.staysAtEdge(value);
  }

  private changes(node: Node, side: 'inputs' | 'outputs', index: number): boolean {
    return this.converted.has(node) && (this.survey.forms.get(node)?.[side].includes(index) ?? false);
  }

  private inOtherType(value: Value, half: boolean, neverZero: boolean): Value {
    const builder = Builder.atDefinition(this.model, value);
    const { tensor } = value;
    return tensor && (neverZero || tensor.size <= LARGEST_DUPLICATE)
      ? builder.constant(this.suffix(true), narrowed(tensor, this.type, { neverZero }))
      : this.cast(builder, value, half);
  }

  /** An output of the model keeps its name, so its producer makes a new value, which this returns. */
  private castIntoOutput(output: Value, isMadeHalf: boolean): Value {
    const builder = Builder.atDefinition(this.model, output);
    const made = builder.successor(this.suffix(isMadeHalf), output);
    this.declare(made, isMadeHalf);
    output.producer?.setOutput(output.producer.outputs.indexOf(output), made);
    output.replaceUses(made);
    this.declare(output, !isMadeHalf);
    this.cast(builder, made, !isMadeHalf, output);
    return made;
  }

  private castBeforeReturn(source: Graph, returned: Value, value: Value, half: boolean): void {
    const { owner } = source;
    const graph = owner && this.copyOf(owner).subgraphs[owner.subgraphs.indexOf(source)];
    if (!graph) return;
    const result = this.cast(new Builder(this.model, graph, value.name), value, half);
    result.type = tensorType(half ? this.type : 'float', returned.shape);
    graph.setOutputs(graph.outputs.map((output, index) => (source.outputs[index] === returned ? result : output)));
  }

  private cast(builder: Builder, value: Value, half: boolean, output = builder.value(this.suffix(half))): Value {
    return cast(builder, value, half ? this.type : 'float', output);
  }

  private declare(value: Value, half: boolean): void {
    if (value.type) value.type = tensorType(half ? this.type : 'float', value.shape);
  }

  private suffix(half: boolean): string {
    return half ? this.survey.format.name : 'fp32';
  }

  private copyOf(node: Node): Node {
    return this.copies.nodes.get(node)!;
  }
}
