/** TensorRT quantizes activations to NVFP4 as the model runs. Only each one's global scale is fixed beforehand. */
import { attribute } from '../../../ir/attribute';
import { Builder } from '../../../ir/builder';
import type { ElementType } from '../../../ir/element-type';
import type { Model } from '../../../ir/model';
import type { Node } from '../../../ir/node';
import { Tensor } from '../../../ir/tensor';
import type { Value } from '../../../ir/value';
import { tensorType } from '../../../ir/value-type';
import { DYNAMIC_QUANTIZE } from '../../../measure/simulate/float4';
import { elementCode } from '../../../onnx/codes';
import type { Calibration } from '../../calibrate/calibrate';
import type { BlockedWeight } from '../../plan/plan';
import type { Settings } from '../../plan/settings';
import { globalScaleFor, NVFP4 } from '../../rounding/blocks/grid';
import { formatOf } from './quantize-weight';
import { blocksAlong, dequantizeTwice } from './stored-blocks';

/** The products of a weight whose inputs are quantized too. */
export function fp4Products(weight: BlockedWeight, settings: Settings): Node[] {
  const applies = settings.target.blocks?.float4Activations && formatOf(weight, settings) === NVFP4;
  return applies ? weight.products.filter((node) => !node.int('transA')) : [];
}

/** Products that read the same activation share its quantizer. */
export class Fp4Activations {
  private readonly made = new Map<Value, Value>();

  constructor(
    private readonly model: Model,
    private readonly calibration: Calibration,
  ) {}

  feed(node: Node, element: ElementType): void {
    const input = node.input();
    if (!this.made.has(input)) this.made.set(input, this.quantized(input, element));
    node.setInput(0, this.made.get(input));
  }

  private quantized(input: Value, element: ElementType): Value {
    const builder = Builder.atDefinition(this.model, input);
    const seen = this.calibration.get(input.name);
    const globalScale = builder.constant(
      'global_scale',
      Tensor.scalar('float', globalScaleFor(seen?.count ? Math.max(-seen.min, seen.max) : 0)),
    );
    // Other tools cannot infer the types of an operator that they do not know.
    const outputs = [
      builder.declared('fp4', tensorType(NVFP4.type, undefined)),
      builder.declared('block_scale', tensorType('float8e4m3fn', undefined)),
    ];
    const blocks = blocksAlong(-1, NVFP4.blockSize);
    builder.node(DYNAMIC_QUANTIZE, [input, globalScale], outputs, {
      ...blocks,
      scale_type: attribute.int(elementCode('float8e4m3fn')),
    });
    return dequantizeTwice(builder, [...outputs, globalScale], blocks, element);
  }
}
