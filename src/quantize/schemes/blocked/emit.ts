import type { Model } from '../../../ir/model';
import { lowestIrVersion } from '../../../onnx/ir-version';
import { emitEmbedding } from '../stored';
import { dequantizeWeight } from '../static/qdq-layer';
import { StoredWeight } from '../stored-weight';
import type { QuantizedTensor } from '../../rounding/channels/quantize-tensor';
import type { BlockedTensor } from '../../rounding/blocks/blocked-tensor';
import type { BlockedWeight } from './plan';
import type { QuantizedWeight } from './quantize-weight';
import type { BlockedSettings } from './settings';
import { Fp4Activations, fp4Products, type Peaks } from './fp4-activations';
import { feedLookup, feedProduct, lowerProduct } from './readers';
import { StoredBlocks } from './stored-blocks';

/** Puts the quantized weights in the place of the float ones. */
export function emitWeights(
  model: Model,
  weights: readonly QuantizedWeight[],
  settings: BlockedSettings,
  peaks: Peaks,
): void {
  const activations = new Fp4Activations(model, peaks);
  for (const { weight, stored } of weights) {
    for (const node of fp4Products(weight, settings)) activations.feed(node, weight.source.element ?? 'float');
    if ('grid' in stored) emitBlocks(model, weight, stored, settings);
    else emitChannels(model, weight, stored, settings);
  }
  model.irVersion = Math.max(model.irVersion, lowestIrVersion(model));
}

function emitBlocks(model: Model, weight: BlockedWeight, blocked: BlockedTensor, settings: BlockedSettings): void {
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
  { form }: BlockedSettings,
): void {
  const stored = new StoredWeight(model, weight.source, quantized);
  for (const node of weight.lookups) emitEmbedding(model, node, stored);
  for (const node of weight.products) dequantizeWeight(model, node, 1, stored, form === 'qdq');
  if (form !== 'qdq') stored.replaceSource();
}
