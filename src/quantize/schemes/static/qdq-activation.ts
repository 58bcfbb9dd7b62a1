import { clipBounds } from '../../../analysis/clip-bounds';
import { Builder, graphOf } from '../../../ir/builder';
import { removeIfUnused } from '../../../ir/edit';
import type { Model } from '../../../ir/model';
import type { Node } from '../../../ir/node';
import { Tensor } from '../../../ir/tensor';
import type { Value } from '../../../ir/value';
import { groupBy } from '../../../protocol/collections';
import type { QdqPair, RangeGroup } from '../../plan/plan';
import { coveredRange, type Parameters } from '../../rounding/format';

/** Puts Q/DQ pairs on activations. */
export class ActivationEmitter {
  private readonly constants = new Map<RangeGroup, Value[]>();
  private readonly order = new Map<Node, number>();

  constructor(
    private readonly model: Model,
    private readonly dedicatedPairs: boolean,
  ) {
    for (const node of model.graph.allNodes()) this.order.set(node, this.order.size);
  }

  emit(pair: QdqPair, parameters: Parameters): void {
    const { model } = this;
    const { value } = pair;
    const constants = this.constantsOf(pair, parameters);
    const readers = pair.atSource ? value.users : [...pair.readers];
    if (pair.absorbsClip) absorbClip(pair, parameters);
    if (!pair.atSource) {
      for (const batch of this.batches(readers)) {
        const builder = Builder.before(model, batch[0]!, value.name);
        this.dequantizeFor(batch, value, quantize(builder, value, constants), constants);
      }
      return;
    }
    const builder = Builder.atDefinition(model, value);
    // A graph output keeps its name, so there the pair ends in the value and the producer gets a new one.
    const real = value.isOutput ? builder.value('float') : value;
    if (value.isOutput) value.producer?.setOutput(value.producer.outputs.indexOf(value), real);
    const quantized = quantize(builder, real, constants, value.isOutput ? value : undefined);
    for (const [at, batch] of this.batches(readers).entries()) {
      const own = this.dedicatedPairs && (at > 0 || value.isOutput);
      this.dequantizeFor(
        batch,
        value,
        own ? quantize(Builder.before(model, batch[0]!, value.name), real, constants) : quantized,
        constants,
      );
    }
  }

  /** Readers that share a DequantizeLinear, in order. It must be in their own graph for a runtime to fuse it. */
  private batches(readers: Node[]): Node[][] {
    const inOrder = readers.toSorted((a, b) => (this.order.get(a) ?? -1) - (this.order.get(b) ?? -1));
    return [...groupBy(inOrder, (reader) => (this.dedicatedPairs ? reader : graphOf(reader))).values()];
  }

  private dequantizeFor(readers: Node[], value: Value, quantized: Value, constants: Value[]): void {
    const builder = Builder.before(this.model, readers[0]!, value.name);
    const real = builder.op('DequantizeLinear', [quantized, ...constants], {}, builder.value('dequantized'));
    for (const reader of readers) reader.replaceInput(value, real);
  }

  /** In the main graph, where the values of a group can all see them. */
  private constantsOf({ group, value, element }: QdqPair, { scale, zeroPoint }: Parameters): Value[] {
    let constants = this.constants.get(group);
    if (!constants) {
      const builder = new Builder(this.model, this.model.graph, value.name);
      constants = [
        builder.constant('scale', Tensor.scalar(element, scale)),
        builder.constant('zero_point', Tensor.scalar(group.format.type, zeroPoint)),
      ];
      this.constants.set(group, constants);
    }
    return constants;
  }
}

function quantize(builder: Builder, value: Value, constants: Value[], dequantizeTo?: Value): Value {
  const quantized = builder.op('QuantizeLinear', [value, ...constants], {}, builder.value('quantized'));
  if (dequantizeTo) builder.op('DequantizeLinear', [quantized, ...constants], {}, dequantizeTo);
  return quantized;
}

/** Removes the Relu or Clip if the quantizer cannot produce anything that it would have cut. */
function absorbClip({ value, group }: QdqPair, parameters: Parameters): void {
  const clip = value.producer;
  const [bounds, covered] = [clipBounds(clip), coveredRange(parameters, group.format.type)];
  // Rounding the zero point moves the range by up to half a step.
  const slack = parameters.scale * 0.501;
  if (!clip || !bounds || covered.min < bounds.min - slack || covered.max > bounds.max + slack) return;
  clip.input().producer?.setOutput(0, value);
  removeIfUnused(clip);
}
