/** The scale and zero point beside a value, also where the graph folds away the Q or DQ that holds them. */
import type { Types } from '../../analysis/inference/infer-types';
import { explainInput, explainValue } from '../../analysis/quantization/explain';
import { describeGranularity } from '../../analysis/quantization/facts';
import { isDequantize, isQuantize } from '../../ops/quantized';
import { quantizationOf, quantizationsAt, type Quantization } from '../../analysis/quantization/parameters';
import { scaledCastAt } from '../../analysis/quantization/scaled-cast';
import { constantOf } from '../../ir/edit';
import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import type { Entry } from '../../protocol/details';
import type { Explanation } from '../../protocol/explanation';
import { previewTensor } from './previews';

const PARAMETERS = [
  { part: 'scale', label: 'scale' },
  { part: 'zeroPoint', label: 'zero point' },
] as const;

/** How a value is quantized, was before the DQ that made it, or will be by the one Q that reads it. */
export function quantizationAround(value: Value, types: Types): Quantization | undefined {
  const { producer, soleUser } = value;
  if (producer && (isDequantize(producer) || scaledCastAt(producer))) return quantizationsAt(producer, types)[0];
  if (soleUser && isQuantize(soleUser) && soleUser.inputs[0] === value) return quantizationsAt(soleUser, types)[0];
  return quantizationOf(value, types);
}

export function quantizationEntries(quantization: Quantization, types: Types): Entry[] {
  const text = [quantization.type, describeGranularity(quantization)].filter(Boolean).join(', ');
  const entries: Entry[] = [{ label: 'quantized', text, explanation: explainPart(quantization, 'data', types) }];
  for (const { part, label } of PARAMETERS) {
    const parameter = quantization[part];
    if (!parameter) continue;
    const tensor = constantOf(parameter);
    const text = tensor ? previewTensor(tensor) : 'set at run time';
    entries.push({ label, text, explanation: explainPart(quantization, part, types) });
  }
  return entries;
}

/** For a badge, an edge or a row of the graph. A float value says nothing of the Q that follows it; `quantizer` does. */
export function explainInGraph(value: Value, quantizer: Node | undefined, types: Types): Explanation | undefined {
  const stated = quantizer ? quantizationsAt(quantizer, types) : [];
  for (const quantization of stated) {
    const part = (['data', 'scale', 'zeroPoint'] as const).find((name) => quantization[name] === value);
    if (part) return explainPart(quantization, part, types);
  }
  return stated[0] ? explainPart(stated[0], 'data', types) : explainValue(value, types);
}

/** Through the node where there is one, since a parameter may be shared by nodes that read it differently. */
function explainPart(
  quantization: Quantization,
  part: 'data' | 'scale' | 'zeroPoint',
  types: Types,
): Explanation | undefined {
  const { node, [part]: value } = quantization;
  if (!value) return undefined;
  return (node && explainInput(node, node.inputs.indexOf(value), types)) ?? explainValue(value, types);
}
