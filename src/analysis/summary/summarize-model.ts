import type { Value } from '../../ir/value';
import { formatType } from '../../ir/value-type';
import type { ModelFile } from '../../onnx/read-model';
import { plural } from '../../protocol/format';
import type { ModelSummary, Sizes, ValueSummary } from '../../protocol/summary';
import type { Types } from '../inference/infer-types';
import { typesAt } from '../open-sizes';
import { minimumOpset, opsetNeeds } from '../quantization/opset-needs';
import { allQuantizations } from '../quantization/parameters';
import { tally } from './tally';
import { summarizeWeights } from './weights';
import { summarizeWork } from './work';

/** Reads no weights. A caller that already has the model's types at these `sizes` passes them. */
export function summarizeModel(file: ModelFile, sizes: Sizes = {}, types = typesAt(file.model, sizes)): ModelSummary {
  const isSized = Object.keys(sizes).length > 0;
  const { model } = file;
  const { graph } = model;
  const nodes = [...graph.allNodes()];
  const quantizations = allQuantizations(model, types);
  const needs = opsetNeeds(model, types);
  const weightsListedAsInputs = graph.inputs.length - graph.requiredInputs.length;
  return {
    path: file.path,
    fileBytes: file.bytes,
    externalDataFiles: file.files.slice(1).map(({ path }) => path),
    irVersion: model.irVersion,
    opsets: Object.fromEntries(model.opsets.map(({ domain, version }) => [domain || 'ai.onnx', version])),
    producer: `${model.producerName} ${model.producerVersion}`.trim(),
    graphName: graph.name,
    doc: model.doc ?? '',
    metadata: Object.fromEntries((model.metadata ?? []).map(({ key, value }) => [key, value])),
    nodeCount: nodes.length,
    opCounts: tally(nodes.map((node) => [node.qualifiedOp, 1])),
    functionCount: model.functions.length,
    inputs: graph.requiredInputs.map((value) => summarizeValue(value, types, isSized)),
    outputs: graph.outputs.map((value) => summarizeValue(value, types, isSized)),
    weightsListedAsInputs,
    qdqPrecisions: [...new Set(quantizations.flatMap(({ type }) => type ?? []))].sort(),
    minimumOpset: minimumOpset(needs),
    opsetNeeds: needs,
    ...summarizeWeights(model, quantizations),
    multiplyAdds: summarizeWork(model, types),
    notes: weightsListedAsInputs
      ? [
          `The file lists ${plural(weightsListedAsInputs, 'weight')} among its inputs; a caller need not supply weights.`,
        ]
      : [],
    problems: file.problems.map(({ code, message }) => ({ code, message })),
  };
}

/**
 * The interface as the file declares it, which is what other tools show and enforce. It is inferred only where the
 * file is silent, or sizes were given.
 */
function summarizeValue(value: Value, types: Types, isSized: boolean): ValueSummary {
  const element = value.element ?? types.element(value);
  const shape = isSized ? (types.shape(value) ?? value.shape) : (value.shape ?? types.shape(value));
  return {
    name: value.name,
    type: element ?? formatType(value.type ?? types.of(value)),
    shape: shape ? [...shape] : null,
  };
}
