import { sortTopologically } from '../../ir/dependencies';
import type { ModelFile } from '../../onnx/read-model';
import { InputError } from '../../protocol/errors';

/** Passes rely on every input being defined and on nodes being in order. Order is mended; the rest is refused. */
export function requireSound({ model, path }: ModelFile): void {
  const refuse = (fault: string): never => {
    throw new InputError(`${path} is not a valid model: ${fault}; export it again.`);
  };
  if (model.graph.outputs.length === 0) refuse('it has no outputs');
  for (const graph of model.allGraphs()) {
    for (const { name, graph: home } of graph.outputs) if (!home) refuse(`nothing produces the output "${name}"`);
    for (const { name, tensor } of graph.initializers)
      if (tensor && !tensor.isWhole) refuse(`the bytes of the weight "${name}" do not fit its shape`);
    for (const node of graph.nodeList()) {
      for (const input of node.inputs)
        if (input && !input.graph) refuse(`nothing produces "${input.name}", which the node "${node.label}" reads`);
    }
    if (!sortTopologically(graph)) refuse('its nodes form a cycle');
  }
}
