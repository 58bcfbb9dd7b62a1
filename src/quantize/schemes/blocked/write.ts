import type { Model } from '../../../ir/model';
import type { Calibration } from '../../calibrate/calibrate';
import { readersOf, type BlockedWeight, type Plan } from '../../plan/plan';
import type { Settings } from '../../plan/settings';
import type { BlockedTensor } from '../../rounding/blocks/blocked-tensor';
import type { QuantizedTensor } from '../../rounding/channels/quantize-tensor';
import { dequantizeWeight } from '../static/qdq-layer';
import { emitEmbedding } from '../stored';
import { StoredWeight } from '../stored-weight';
import { Fp4Activations, fp4Products } from './fp4-activations';
import type { QuantizedWeight } from './quantize-weight';
import { feedLookup, feedProduct, lowerProduct } from './readers';
import { StoredBlocks } from './stored-blocks';

/** Puts the quantized weights in the place of the float ones. */
export function emitBlockedWeights(
  model: Model,
  plan: Plan,
  rounded: readonly (QuantizedWeight | undefined)[],
  settings: Settings,
  calibration: Calibration,
): void {
  const activations = new Fp4Activations(model, calibration);
  for (const [at, weight] of plan.blocks.entries()) {
    const stored = rounded[at]?.stored;
    if (!stored) {
      for (const node of readersOf(weight))
        plan.decisions.set(node, { scheme: 'float', reason: 'its weight holds NaN, infinity or huge values' });
      continue;
    }
    for (const node of fp4Products(weight, settings)) activations.feed(node, weight.source.element ?? 'float');
    if ('grid' in stored) emitBlocks(model, weight, stored, settings);
    else emitChannels(model, weight, stored, settings);
  }
}

function emitBlocks(model: Model, weight: BlockedWeight, blocked: BlockedTensor, settings: Settings): void {
  const stored = new StoredBlocks(model, weight, blocked);
  for (const node of weight.lookups) feedLookup(model, node, stored, settings);
  for (const node of weight.products) {
    if (blocked.layout === 'operator') lowerProduct(model, node, stored);
    else feedProduct(model, node, stored, settings);
  }
  stored.replaceSource();
}

function emitChannels(
  model: Model,
  weight: BlockedWeight,
  quantized: QuantizedTensor,
  { blocks: { form } }: Settings,
): void {
  const stored = new StoredWeight(model, weight.source, quantized);
  for (const node of weight.lookups) emitEmbedding(model, node, stored);
  // ONNX Runtime fails to load a DequantizeLinear that feeds a product straight from an outer graph's weight.
  const direct = weight.products.filter(({ graph }) => form === 'qdq' || graph === weight.source.graph);
  for (const node of direct) dequantizeWeight(model, node, 1, stored, form === 'qdq');
  if (form !== 'qdq') stored.replaceSource();
}
