/** Options that pick nodes are given for a whole folder, and each pattern need match in only one of its files. */
import { nodesNamed, nodesOfType, splitList, type NodeNames } from '../../analysis/node-patterns';
import type { Model } from '../../ir/model';
import { unlessFailed } from '../../protocol/errors';
import type { OptionValues } from '../../protocol/jobs';
import { flagName } from '../options';

const BY_NAME = ['includeNodes', 'excludeNodes', 'int16Nodes', 'nodeMethod'];
const BY_TYPE = ['includeOps', 'excludeOps', 'floatOutputs', 'channelAxis'];
const ASSIGNMENTS = ['nodeMethod', 'channelAxis'];

function* patternsOf(options: OptionValues): Generator<[key: string, items: string[]]> {
  for (const key of [...BY_NAME, ...BY_TYPE]) {
    const items = options[key];
    if (Array.isArray(items) && items.length > 0) yield [key, BY_TYPE.includes(key) ? splitList(items) : items];
  }
}

function requireMatch(key: string, item: string, nodes: readonly NodeNames[]): true {
  const pattern = ASSIGNMENTS.includes(key) ? item.replace(/=[^=]*$/, '') : item;
  (BY_NAME.includes(key) ? nodesNamed : nodesOfType)([pattern], nodes, `--${flagName(key)}`);
  return true;
}

function nodesOf(models: readonly Model[]): NodeNames[] {
  return models.flatMap((model) => model.allGraphs().flatMap((graph) => graph.nodeList()));
}

export function requireMatches(options: OptionValues, models: readonly Model[]): void {
  for (const [key, items] of patternsOf(options)) for (const item of items) requireMatch(key, item, nodesOf(models));
}

/** The options without the patterns that are about other files. */
export function narrowedTo<Options extends OptionValues>(model: Model, options: Options): Options {
  const narrowed: OptionValues = {};
  let includesNothing = false;
  for (const [key, items] of patternsOf(options)) {
    const own = items
      // A list of names may be spread over several files.
      .flatMap((item) => (unlessFailed(() => requireMatch(key, item, nodesOf([model]))) ? item : splitList([item])))
      .filter((item) => unlessFailed(() => requireMatch(key, item, nodesOf([model]))));
    narrowed[key] = own.length > 0 ? own : undefined;
    includesNothing ||= key.startsWith('include') && own.length === 0;
  }
  return { ...options, ...narrowed, ...(includesNothing && { excludeOps: ['*'] }) };
}
