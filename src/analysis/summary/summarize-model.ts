import type { Value } from '../../ir/value';
import { formatType } from '../../ir/value-type';
import type { ModelFile } from '../../onnx/read-model';
import { plural } from '../../protocol/format';
import type { ModelSummary, ValueSummary } from '../../protocol/summary';
import { inferTypes, type Types } from '../inference/infer-types';
import { minimumOpset, opsetNeeds } from '../quantization/opset-needs';
import { allQuantizations } from '../quantization/parameters';
import { tally } from './tally';
import { summarizeWeights } from './weights';
import { summarizeWork } from './work';

/** Reads no weights. A caller that already has the model's types passes them. */
export function summarizeModel(file: ModelFile, types: Types = inferTypes(file.model)): ModelSummary {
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
    inputs: graph.requiredInputs.map((value) => summarizeValue(value, types)),
    outputs: graph.outputs.map((value) => summarizeValue(value, types)),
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

/** The interface as the file declares it, which is what other tools show and enforce; inferred only where it is silent. */
function summarizeValue(value: Value, types: Types): ValueSummary {
  const element = value.element ?? types.element(value);
  const shape = value.shape ?? types.shape(value);
  return {
    name: value.name,
    type: element ?? formatType(value.type ?? types.of(value)),
    shape: shape ? [...shape] : null,
  };
}
