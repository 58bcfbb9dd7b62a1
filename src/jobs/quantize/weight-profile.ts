/** Where a model's weights lie, from its graph alone. */
import { isFolder } from '../../data/folder/layout';
import { readSources } from '../../data/folder/sources';
import type { Model } from '../../ir/model';
import type { Tensor } from '../../ir/tensor';
import { readModel } from '../../onnx/read-model';
import { operatorOf } from '../../ops/operators';
import { inlineFunctions } from '../../passes/inline-functions';
import { liftConstants } from '../../passes/simplify/lift-constants';
import { FloatWeights } from './float-weights';

export type WeightKind = 'product' | 'convolution' | 'embedding' | 'recurrent';

export interface WeightProfile {
  /** Of all files together. */
  bytes: number;
  models: Model[];
  kinds: Record<WeightKind, { layers: number; weights: number; bytes: number }>;
}

export function profileWeights(options: { model: string; files?: string[]; followLinks?: boolean }): WeightProfile {
  const { model, files, followLinks } = options;
  const read = isFolder(model)
    ? readSources(model, { files, followLinks }).groups.flatMap(({ sources }) => sources.map(({ file }) => file))
    : [readModel(model, { followLinks })];
  const none = (): WeightProfile['kinds'][WeightKind] => ({ layers: 0, weights: 0, bytes: 0 });
  const kinds = { product: none(), convolution: none(), embedding: none(), recurrent: none() };
  for (const file of read) {
    if (file.model.functions.length > 0) inlineFunctions(file.model);
    liftConstants.run(file.model);
    const [floats, counted] = [new FloatWeights(file.model), new Set<Tensor>()];
    for (const node of file.model.graph.allNodes()) {
      const { kind: own = 'other' } = operatorOf(node);
      if (own === 'other') continue;
      // Preparation spells a fused attention out as products.
      const kind = own === 'attention' ? 'product' : own;
      const tensors = floats.of(node).filter(({ dims }) => dims.length > 1);
      if (tensors.length === 0) continue;
      kinds[kind].layers++;
      for (const tensor of tensors.filter((each) => !counted.has(each))) {
        counted.add(tensor);
        kinds[kind].weights += tensor.size;
        kinds[kind].bytes += tensor.byteLength;
      }
    }
  }
  return { bytes: read.reduce((sum, { bytes }) => sum + bytes, 0), models: read.map((file) => file.model), kinds };
}

/** The size of the files if each kind of weight got these bits. Kinds that are not named stay as they are. */
export function bytesWith({ bytes, kinds }: WeightProfile, bits: Partial<Record<WeightKind, number>>): number {
  const widths = new Map(Object.entries(bits));
  return Object.entries(kinds).reduce((size, [kind, own]) => {
    const width = widths.get(kind);
    return width === undefined ? size : size - own.bytes + (own.weights * width) / 8;
  }, bytes);
}

export function everyKindIn(bits: number): Record<WeightKind, number> {
  return { product: bits, convolution: bits, embedding: bits, recurrent: bits };
}

/** With a float scale for each block. */
export function blockBits(bits: number, blockSize = 128): number {
  return bits + 32 / blockSize;
}
