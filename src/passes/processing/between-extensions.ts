import { inferTypes } from '../../analysis/inference/infer-types';
import { fixedSize } from '../../data/model-inputs';
import { Builder } from '../../ir/builder';
import { cloneModel } from '../../ir/clone';
import { reachable, valuesReadBy } from '../../ir/dependencies';
import { constantOf, removeIfUnused } from '../../ir/edit';
import type { Model } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import { Value } from '../../ir/value';
import { tensorType } from '../../ir/value-type';
import { isExtension, isTokenizer, readsRawInput } from '../../ops/extensions';
import { NodeWriter } from '../opset/node-writer';
import { redeclare } from '../surgery/declare';

const HEADER_BYTES = 64;

/**
 * A copy that runs without onnxruntime-extensions: it takes what the library's decoders and tokenizers give, and gives
 * what its encoders take. Two versions of one model get the same inputs and outputs.
 */
export function betweenExtensions(whole: Model): Model {
  const model = cloneModel(whole);
  const { graph } = model;
  const types = inferTypes(model);
  const later = new Set<Value | undefined>();
  const ends: Value[] = [];
  for (const node of graph.nodeList()) {
    const isWriter = isExtension(node) && !readsRawInput(node);
    if (!isWriter && ![...valuesReadBy(node)].some((value) => later.has(value))) continue;
    for (const input of isWriter ? node.inputs : []) {
      if (!input || later.has(input) || constantOf(input)) continue;
      const end = new Value(model.names.value(`before_${node.op}`), types.of(input));
      ends.push(new Builder(model, graph, end.name).op('Identity', [input], {}, end));
    }
    for (const output of node.outputs) later.add(output);
  }
  graph.setOutputs([...ends, ...graph.outputs.filter((output) => !later.has(output))]);

  const readers = graph.nodeList().filter(readsRawInput);
  const starts = readers.map((node) => standIn(model, node));
  for (const node of graph.nodeList().reverse()) removeIfUnused(node);
  graph.setInputs([...starts, ...graph.inputs.filter((input) => input.isUsed || input.tensor)]);
  model.opsets = model.opsets.filter((entry) => !isExtension(entry));
  const inferred = inferTypes(model);
  for (const end of ends) redeclare(end, inferred);
  return model;
}

/** An input in place of the node's first result, in the form that the readers of data know. */
function standIn(model: Model, node: Node): Value {
  const result = node.output();
  if (!isTokenizer(node)) {
    const sources = reachable(
      [node.input()],
      ({ producer }) => producer?.inputs.filter((input) => input !== undefined) ?? [],
    );
    const file = model.graph.requiredInputs.find((input) => sources.has(input));
    const input = new Value(file?.name ?? result.name, result.type);
    // A step may also read the file's header, and gets a blank one.
    const blank = Tensor.zeros(
      file?.element ?? 'uint8',
      (file?.shape ?? []).map((dim) => fixedSize(dim) ?? HEADER_BYTES),
    );
    file?.replaceUses(Builder.atDefinition(model, file).constant('blank', blank));
    result.replaceUses(input);
    return input;
  }
  const ids = new Value(model.names.value('input_ids'), tensorType(result.element ?? 'int64', [1, 'num_tokens']));
  const writer = new NodeWriter(Builder.before(model, node), model.opset);
  result.replaceUses(result.shape?.length === 2 ? ids : writer.reshape(ids, [-1]));
  return ids;
}
