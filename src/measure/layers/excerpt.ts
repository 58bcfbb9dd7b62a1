import type { TypedModel } from '../../analysis/diff/structure';
import { Cloner } from '../../ir/clone';
import { removeIfUnused } from '../../ir/edit';
import type { Model } from '../../ir/model';
import { Value } from '../../ir/value';
import { tensorType } from '../../ir/value-type';
import type { SessionOptions } from '../../runtime/session';
import type { Station } from './stations';

/** Each node runs as written, and nothing is held between samples. */
export const AS_WRITTEN: SessionOptions = { optimization: 'disabled', arena: false, memoryPattern: false };

/** What is read from one model in one run. More than this takes several runs. */
const WINDOW = { elements: 24e6, items: 4000 };

export interface Excerpt {
  model: Model;
  /** The new inputs, by name, and the stations that they stand in for. */
  inputs: Map<string, Station>;
}

/** The part of a model that computes `wanted`. Whatever read one of `cuts` reads a new input in its place. */
export function excerpt({ model: source, types }: TypedModel, wanted: Iterable<Value>, cuts: Station[] = []): Excerpt {
  const cloner = new Cloner();
  const model = cloner.model(source);
  const { graph } = model;
  const standIns = cuts.map((station) => {
    const input = new Value(model.names.value('given'), tensorType(station.element));
    cloner.value(station.value).replaceUses(input);
    return { input, station };
  });
  graph.setOutputs(
    [...new Set(wanted)].map((value) => {
      const copy = cloner.value(value);
      copy.type = tensorType(types.element(value) ?? 'float');
      return copy;
    }),
  );
  for (const node of graph.nodes()) removeIfUnused(node);
  const used = standIns.filter(({ input }) => input.isUsed);
  graph.setInputs([...graph.inputs, ...used.map(({ input }) => input)]);
  return { model, inputs: new Map(used.map(({ input, station }) => [input.name, station])) };
}

/** Splits items into runs whose tensors fit in memory together. */
export function windowsOf<Item>(items: readonly Item[], elementsOf: (item: Item) => number): Item[][] {
  const windows: Item[][] = [];
  let elements = Infinity;
  for (const item of items) {
    elements += elementsOf(item);
    if (elements > WINDOW.elements || windows.at(-1)?.length === WINDOW.items) {
      windows.push([]);
      elements = elementsOf(item);
    }
    windows.at(-1)?.push(item);
  }
  return windows;
}
