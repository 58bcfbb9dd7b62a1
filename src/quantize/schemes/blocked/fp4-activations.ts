/** TensorRT quantizes activations to NVFP4 as the model runs. Only each one's global scale is fixed beforehand. */
import type { Dataset } from '../../../data/dataset';
import { attribute } from '../../../ir/attribute';
import { Builder } from '../../../ir/builder';
import type { ElementType } from '../../../ir/element-type';
import type { Model } from '../../../ir/model';
import type { Node } from '../../../ir/node';
import { Tensor } from '../../../ir/tensor';
import type { Value } from '../../../ir/value';
import { tensorType } from '../../../ir/value-type';
import { observe } from '../../../measure/observe';
import { DYNAMIC_QUANTIZE } from '../../../measure/simulate/float4';
import { elementCode } from '../../../onnx/codes';
import type { Context } from '../../../runtime/context';
import { globalScaleFor, NVFP4 } from '../../rounding/blocks/grid';
import { peakOf } from '../../rounding/blocks/matrix';
import { weightMatrix, type BlockedWeight } from './plan';
import { formatOf } from './quantize-weight';
import type { BlockedSettings } from './settings';
import { blocksAlong, dequantizeTwice } from './stored-blocks';

/** The largest size seen in each activation, by name. */
export type Peaks = ReadonlyMap<string, number>;

/** The products of a weight whose inputs are quantized too. That takes whole blocks along the last axis. */
export function fp4Products(weight: BlockedWeight, settings: BlockedSettings): Node[] {
  const applies =
    settings.target === 'tensorrt' &&
    formatOf(weight, settings) === NVFP4 &&
    weightMatrix(weight).rows % NVFP4.blockSize === 0;
  return applies ? weight.products.filter((node) => !node.int('transA')) : [];
}

export async function measurePeaks(
  model: Model,
  products: readonly Node[],
  dataset: Dataset | undefined,
  context: Context,
): Promise<Peaks> {
  const peaks = new Map<string, number>();
  if (products.length === 0) return peaks;
  if (!dataset) {
    context.warn(
      'Without sample data every activation has a global scale of 1, which clips values above 2,688; give real inputs with --data.',
    );
    return peaks;
  }
  const widen = (name: string, tensor: Tensor): void =>
    void peaks.set(name, Math.max(peaks.get(name) ?? 0, peakOf(tensor.floats())));
  await observe(
    model,
    new Set(products.map((node) => node.input().name)),
    dataset,
    widen,
    context,
    'Calibrating activations',
  );
  return peaks;
}

/** Products that read the same activation share its quantizer. */
export class Fp4Activations {
  private readonly made = new Map<Value, Value>();

  constructor(
    private readonly model: Model,
    private readonly peaks: Peaks,
  ) {}

  feed(node: Node, element: ElementType): void {
    const input = node.input();
    if (!this.made.has(input)) this.made.set(input, this.quantized(input, element));
    node.setInput(0, this.made.get(input));
  }

  private quantized(input: Value, element: ElementType): Value {
    const builder = Builder.atDefinition(this.model, input);
    const globalScale = builder.constant(
      'global_scale',
      Tensor.scalar('float', globalScaleFor(this.peaks.get(input.name) ?? 0)),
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
