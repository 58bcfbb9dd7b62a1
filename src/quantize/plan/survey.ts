import { clipBounds } from '../../analysis/clip-bounds';
import { inferTypes, type Types } from '../../analysis/inference/infer-types';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { Shape } from '../../ir/value-type';
import { keepsQuantization, operatorOf } from '../../ops/operators';
import { findLayers, refuse, type Layer } from './layers';
import { FEEDS_A_LOG, findLogPaths } from './log-paths';
import type { NodeChoices } from './node-choices';
import type { Settings } from './settings';

/** The facts about a prepared model that placement goes by. They hold for as long as the model is not edited. */
export class Survey {
  readonly nodes: Node[];
  readonly layers: Map<Node, Layer>;
  readonly refused: Map<Node, string>;
  readonly types: Types;
  /** The float tensors for which the user has said how they are quantized. */
  readonly overridden: ReadonlySet<Value>;

  constructor(
    readonly model: Model,
    readonly settings: Settings,
    readonly choices: NodeChoices,
    /** Those of a real sample, where there is one. */
    private readonly inputShapes?: ReadonlyMap<string, Shape>,
    /** The names of the nodes that in use get one position at a time, as a decoder's do, whatever the samples hold. */
    readonly stepped: ReadonlySet<string> = new Set(),
  ) {
    this.nodes = [...model.graph.allNodes()];
    this.types = inferTypes(model, { inputShapes });
    ({ layers: this.layers, refused: this.refused } = findLayers(model, settings));
    const { tensorOverrides } = settings;
    const values = tensorOverrides.size > 0 ? model.graph.allGraphs().flatMap((graph) => graph.values()) : [];
    this.overridden = new Set(values.filter((value) => tensorOverrides.has(value.name) && this.isQuantizable(value)));
    refuse(this, findLogPaths(model, this.types), FEEDS_A_LOG);
  }

  /** The same survey of an edited copy of the model, or with other choices. */
  of(model: Model, choices = this.choices): Survey {
    return new Survey(model, this.settings, choices, this.inputShapes, this.stepped);
  }

  isQuantizable(value: Value | undefined): value is Value {
    const element = this.types.element(value);
    return element === 'float' || element === 'float16' || element === 'bfloat16';
  }

  /** Whether the node reads or writes an overridden tensor. */
  meetsOverride(node: Node): boolean {
    const weights = this.layers.get(node)?.weights.map(({ source }) => source) ?? [];
    return (
      this.overridden.size > 0 &&
      [...node.inputs, ...weights, ...node.outputs].some((value) => value && this.overridden.has(value))
    );
  }

  /** What the user says about a node goes before rules and measurements. */
  isDictated(node: Node): boolean {
    return this.choices.wide.has(node.name) || this.choices.methods.has(node.name) || this.meetsOverride(node);
  }

  /** The float inputs that the node would read as quantized activations. */
  activationsOf(node: Node): Value[] {
    const layer = this.layers.get(node);
    // A layer's input has the type of its weight, even where inference has lost track of it.
    if (layer) return layer.kind === 'embedding' ? [] : [node.input(layer.weights[0]?.index === 0 ? 1 : 0)];
    const data = operatorOf(node).hasSettings ? node.inputs.slice(0, 1) : node.inputs;
    return [...new Set(data)].filter((input) => this.isQuantizable(input));
  }

  /** The float outputs that the node's integer kernel would write: past a Relu or Clip that saturation can replace. */
  resultsOf(node: Node): Value[] {
    const clip = this.absorbedClip(node);
    if (clip) return [clip.output()];
    return node.outputs.filter(
      (output): output is Value => Boolean(output?.isUsed) && (this.layers.has(node) || this.isQuantizable(output)),
    );
  }

  private absorbedClip(node: Node): Node | undefined {
    const { activations, target } = this.settings;
    // A symmetric quantizer cannot stand in for a Relu, but Vitis fuses the Relu all the same.
    const fusible = !activations.symmetric || target.fusesRelu;
    const next = node.outputs.length === 1 ? node.outputs[0]?.soleUser : undefined;
    const bounds = clipBounds(next);
    if (!next || !bounds || !fusible || keepsQuantization(node) || clipBounds(node)) return undefined;
    if (this.overridden.has(node.output())) return undefined;
    return next.graph === node.graph && !this.choices.excluded.has(next.name) && bounds.min <= 0 && bounds.max >= 0
      ? next
      : undefined;
  }

  /** These nodes and all that they depend on. */
  upstreamOf(nodes: Iterable<Node>): Set<Node> {
    const found = new Set(nodes);
    for (const node of found) for (const input of node.inputs) if (input?.producer) found.add(input.producer);
    return found;
  }

  /** Undefined where the shape is not fully known. */
  sizeOf(value: Value): number | undefined {
    const shape = this.types.shape(value);
    return shape?.every((dim) => typeof dim === 'number') ? shape.reduce((size, dim) => size * dim, 1) : undefined;
  }
}
