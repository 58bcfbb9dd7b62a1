import { Builder } from '../../ir/builder';
import { Cloner } from '../../ir/clone';
import type { Model } from '../../ir/model';
import { tensorType } from '../../ir/value-type';
import { makeNamesUnique } from '../simplify/unique-names';

export interface Joined {
  model: Model;
  /** For each input of the second model that is still one, the name that it has now. */
  inputNames: Map<string, string>;
}

/**
 * One graph that runs `first` and then `second`, with the outputs of `second`. `links` names, for inputs of `second`,
 * the input or output of `first` that feeds them. Both must be at one opset, and have no local functions.
 */
export function joinModels(first: Model, second: Model, links: ReadonlyMap<string, string>): Joined {
  const model = new Cloner().model(first);
  const { graph } = model;
  const ends = [...graph.outputs, ...graph.inputs];
  const cloner = new Cloner();
  for (const input of second.graph.inputs) {
    const source = ends.find(({ name }) => name === links.get(input.name));
    // No rewrite may reach across the border, since the two will be apart again.
    if (source) cloner.values.set(input, new Builder(model, graph, 'link').op('Identity', [source]));
  }
  const open = second.graph.inputs.filter((input) => !cloner.values.has(input));
  for (const weight of second.graph.initializers) graph.addInitializer(cloner.value(weight));
  graph.setInputs([...graph.inputs, ...open.map((input) => cloner.value(input))]);
  for (const node of second.graph.nodeList()) graph.insert(cloner.node(node));
  graph.setOutputs(second.graph.outputs.map((output) => cloner.value(output)));
  // A size of the same name, such as that of a sequence, need not be the same in both.
  for (const copy of cloner.values.values()) {
    const { element, shape, tensor } = copy;
    if (element && shape && !tensor)
      copy.type = tensorType(
        element,
        shape.map((dim) => (typeof dim === 'string' ? `second ${dim}` : dim)),
      );
  }
  for (const { domain } of second.opsets) model.importDomain(domain);
  model.irVersion = Math.max(first.irVersion, second.irVersion);

  // A copy has an allocator that knows the names of both.
  const again = new Cloner();
  const whole = again.model(model);
  makeNamesUnique(whole);
  return {
    model: whole,
    inputNames: new Map(open.map((input) => [input.name, again.value(cloner.value(input)).name])),
  };
}
