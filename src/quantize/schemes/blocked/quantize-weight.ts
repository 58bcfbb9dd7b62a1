/** Quantizes one weight, in the format and layout that suit its readers and the target. */
import type { Scratch } from '../../../files/scratch';
import { decibels } from '../../../measure/error-sums';
import { Threads } from '../../../runtime/threads';
import type { BlockedWeight } from '../../plan/plan';
import type { Algorithm, Settings } from '../../plan/settings';
import { clipByOutputError } from '../../rounding/algorithms/awq-clip';
import { sharesFor } from '../../rounding/algorithms/clip-search';
import { roundWithFeedback } from '../../rounding/algorithms/gptq';
import { roundInThread } from '../../rounding/algorithms/nearest';
import { pack } from '../../rounding/algorithms/rounding';
import { blockedTensorOf, type BlockedTensor } from '../../rounding/blocks/blocked-tensor';
import { NVFP4, type BlockFormat } from '../../rounding/blocks/grid';
import type { Layout } from '../../rounding/blocks/packer';
import { quantizeTensor, sqnrOf, type QuantizedTensor } from '../../rounding/channels/quantize-tensor';
import type { Algebra } from '../../rounding/statistics/algebra';
import type { Moments } from '../../rounding/statistics/moments';
import { weightMatrix } from './choose';

export interface QuantizedWeight {
  stored: BlockedTensor | QuantizedTensor;
  algorithm: Algorithm;
  /** Of the stored weight against the float one, in dB. */
  sqnr: number;
}

/** An algorithm, with what it knows of the weight's inputs. */
export type Method =
  | { algorithm: 'rtn' | 'awq-lite'; importance?: Float32Array }
  | { algorithm: 'awq-clip' | 'gptq'; moments: Moments; algebra: Algebra };

const WITH_DATA = { gptq: roundWithFeedback, 'awq-clip': clipByOutputError };

/** A table's rows are short, and TensorRT has no 8-bit integer blocks, so both get a scale for each channel. */
export function isPerChannel({ bits, products }: BlockedWeight, { target }: Settings): boolean {
  return bits === 8 && (products.length === 0 || !target.blocks?.eightBit);
}

export function formatOf(weight: BlockedWeight, settings: Settings): BlockFormat {
  const { family, symmetric } = settings.blocks;
  if (family === 'nvfp4' && weight.bits === 4 && weight.lookups.length === 0) return NVFP4;
  const signed = symmetric && layoutOf(weight, settings) !== 'operator';
  return { type: `${signed ? 'int' : 'uint'}${weight.bits}`, symmetric, blockSize: weight.blockSize };
}

function layoutOf(
  { source, products, lookups, exclusive, tied, bits }: BlockedWeight,
  { scheme, blocks: { form, columnMajor, symmetric, sharedByBranches } }: Settings,
): Layout {
  // Beside other schemes, blocks go only to weights that this layout can serve; see takesEightBitBlocks.
  if (form === 'operator' && (exclusive || scheme !== 'blocked')) return 'operator';
  // Rows can be looked up in it too, and the runtime then need not turn the largest weight as it loads.
  if (form === 'operator' && tied && bits === 8 && symmetric && sharedByBranches === undefined) return 'operator';
  // ONNX Runtime fails to load a DequantizeLinear that feeds a product straight from an outer graph's weight.
  const fromOutside = sharedByBranches ?? products.some(({ graph }) => graph !== source.graph);
  return columnMajor || fromOutside || lookups.length > 0 ? 'column-major' : 'row-major';
}

/** Undefined when the weight holds NaN or infinity, which no scale can express. */
export async function quantizeWeight(
  weight: BlockedWeight,
  method: Method,
  settings: Settings,
  scratch: Scratch,
  threads = new Threads(0),
): Promise<QuantizedWeight | undefined> {
  if (isPerChannel(weight, settings)) return quantizePerChannel(weight, settings, scratch);
  const matrix = weightMatrix(weight);
  const format = formatOf(weight, settings);
  const shares = settings.blocks.clipSearch ? sharesFor(format, method.algorithm === 'awq-clip') : [1];
  const request = { format, layout: layoutOf(weight, settings), shares };
  const packed =
    'moments' in method
      ? await pack(matrix, request, (rounding) => WITH_DATA[method.algorithm](rounding, method.moments, method.algebra))
      : await roundInThread(matrix, { ...request, importance: method.importance }, threads);
  const { signal, noise } = packed;
  if (!Number.isFinite(signal + noise)) return undefined;
  const stored = blockedTensorOf(matrix, packed, scratch, settings.blocks.form === 'qdq');
  return { stored, algorithm: method.algorithm, sqnr: decibels(signal, noise) };
}

function quantizePerChannel(
  weight: BlockedWeight,
  { blocks: { symmetric } }: Settings,
  scratch: Scratch,
): QuantizedWeight | undefined {
  const { tensor, transposed } = weightMatrix(weight);
  const format = { type: symmetric ? 'int8' : 'uint8', symmetric } as const;
  const stored = quantizeTensor(tensor, { format, axis: transposed ? 0 : 1 }, scratch);
  return stored && { stored, algorithm: 'rtn', sqnr: sqnrOf(tensor, stored) };
}
