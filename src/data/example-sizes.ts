import { isStatic } from '../analysis/inference/fact';
import { openSizes, typesAt } from '../analysis/open-sizes';
import type { Model } from '../ir/model';
import type { Sizes } from '../protocol/summary';
import { guessShapes } from './generate';
import { modelInputs } from './model-inputs';

const USUAL_PICTURE_SIDE = 224;
const ONE_SECOND_OF_SOUND = 16_000;
/** Each guess costs a pass over the graph. */
const MOST_NODES_VISITED = 300_000;

/** Likely sizes for the open dimensions: of the guesses, the first that settles the most shapes. Runs nothing. */
export function exampleSizes(model: Model): Sizes {
  const inputs = modelInputs(model);
  const values = [...model.graph.allNodes()].flatMap(({ outputs }) => outputs.filter((value) => value !== undefined));
  const [{ element, shape = [] } = {}] = inputs;
  const isSound = inputs.length <= 2 && element === 'float' && shape.length === 2;
  const firstSize = shape.length === 4 ? USUAL_PICTURE_SIDE : isSound ? ONE_SECOND_OF_SOUND : undefined;
  let best = { sizes: {}, unknown: Infinity };
  for (const { shapes } of guessShapes(inputs, firstSize).slice(0, 1 + MOST_NODES_VISITED / values.length)) {
    const shapeOf = new Map(inputs.map(({ name }, index) => [name, shapes[index]]));
    const guessed = Object.fromEntries(
      openSizes(model).map(({ name, input, axis }) => [name, shapeOf.get(input)?.[axis] ?? 1]),
    );
    const sizes = withoutSums(model, guessed);
    const types = typesAt(model, sizes);
    const unknown = values.filter((value) => !isStatic(types.shape(value))).length;
    if (unknown < best.unknown) best = { sizes, unknown };
    if (unknown === 0) break;
  }
  return best.sizes;
}

/** A size that follows from the others is left to them, so that it moves when they are changed. */
function withoutSums(model: Model, sizes: Sizes): Sizes {
  const entries = Object.entries(sizes);
  const follows = ([name, size]: [string, number]): boolean =>
    openSizes(model, Object.fromEntries(entries.filter(([other]) => other !== name))).some(
      (open) => open.name === name && open.follows === size,
    );
  return Object.fromEntries(entries.filter((entry) => !follows(entry)));
}
