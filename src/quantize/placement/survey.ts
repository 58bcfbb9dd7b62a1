import { clipBounds } from '../../analysis/clip-bounds';
import type { Types } from '../../analysis/inference/infer-types';
import { isFloat } from '../../ir/element-type';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { findLayers, type Layer } from '../layers';
import type { Settings } from '../settings';
import { dataInputs, movesData } from './operators';

/** What the user asked for, node by node. */
export interface NodeChoices {
  /** Nodes to leave as they are, by name, with the reason. */
  excluded: ReadonlyMap<string, string>;
  /** Nodes to give 16 bits. */
  wide: ReadonlySet<string>;
}

/** The facts about a prepared model that placement goes by. They hold for as long as the model is not edited. */
export class Survey {
  readonly nodes: Node[];
  readonly layers: Map<Node, Layer>;
  readonly refused: Map<Node, string>;
  readonly excluded: ReadonlyMap<string, string>;
  readonly wide: ReadonlySet<string>;

  constructor(
    readonly model: Model,
    /** With the shapes of a real sample, where there is one. */
    readonly types: Types,
    readonly settings: Settings,
    { excluded, wide }: NodeChoices,
  ) {
    this.nodes = [...model.graph.allNodes()];
    ({ layers: this.layers, refused: this.refused } = findLayers(model, settings.channelAxes));
    this.excluded = excluded;
    this.wide = wide;
  }

  isQuantizable(value: Value | undefined): value is Value {
    const element = this.types.element(value);
    return element === 'float' || element === 'float16' || element === 'bfloat16';
  }

  /** The float inputs that the node would read as quantized activations. */
  activationsOf(node: Node): Value[] {
    const layer = this.layers.get(node);
    // A layer's input has the type of its weight, even where inference has lost track of it.
    if (layer) return layer.kind === 'embedding' ? [] : [node.input(layer.weights[0]?.index === 0 ? 1 : 0)];
    return dataInputs(node).filter((input) => this.isQuantizable(input));
  }

  /** The float outputs that the node's integer kernel would write: past a Relu or Clip that saturation can replace. */
  resultsOf(node: Node): Value[] {
    const clip = this.absorbedClip(node);
    if (clip) return [clip.output()];
    return node.outputs.filter(
      (output): output is Value => Boolean(output?.isUsed) && (this.layers.has(node) || this.isQuantizable(output)),
    );
  }

  absorbedClip(node: Node): Node | undefined {
    const { symmetric, type } = this.settings.activations;
    const next = node.outputs.length === 1 ? node.outputs[0]?.soleUser : undefined;
    const bounds = clipBounds(next);
    if (!next || !bounds || symmetric || isFloat(type) || movesData(node) || clipBounds(node)) return undefined;
    return next.graph === node.graph && !this.excluded.has(next.name) && bounds.min <= 0 && bounds.max >= 0
      ? next
      : undefined;
  }

  /** Undefined where the shape is not fully known. */
  sizeOf(value: Value): number | undefined {
    const shape = this.types.shape(value);
    return shape?.every((dim) => typeof dim === 'number') ? shape.reduce((size, dim) => size * dim, 1) : undefined;
  }
}
