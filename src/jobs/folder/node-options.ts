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

type Note = (message: string) => void;

function requireMatch(key: string, items: readonly string[], nodes: readonly NodeNames[], note: Note): void {
  const patterns = ASSIGNMENTS.includes(key) ? items.map((item) => item.replace(/=[^=]*$/, '')) : items;
  if (BY_NAME.includes(key)) nodesNamed(patterns, nodes, `--${flagName(key)}`);
  else nodesOfType(patterns, nodes, `--${flagName(key)}`, note);
}

function hasMatch(key: string, item: string, nodes: readonly NodeNames[]): boolean {
  const found = unlessFailed(() => {
    const notes: string[] = [];
    requireMatch(key, [item], nodes, (note) => notes.push(note));
    return notes.length === 0;
  });
  return found === true;
}

function nodesOf(models: readonly Model[]): NodeNames[] {
  return models.flatMap((model) => model.allGraphs().flatMap((graph) => graph.nodeList()));
}

export function requireMatches(options: OptionValues, models: readonly Model[], note: Note): void {
  for (const [key, items] of patternsOf(options)) requireMatch(key, items, nodesOf(models), note);
}

/** The options without the patterns that are about other files. */
export function narrowedTo<Options extends OptionValues>(model: Model, options: Options): Options {
  const narrowed: OptionValues = {};
  let includesNothing = false;
  for (const [key, items] of patternsOf(options)) {
    const own = items
      // A list of names may be spread over several files.
      .flatMap((item) => (hasMatch(key, item, nodesOf([model])) ? item : splitList([item])))
      .filter((item) => hasMatch(key, item, nodesOf([model])));
    narrowed[key] = own.length > 0 ? own : undefined;
    includesNothing ||= key.startsWith('include') && own.length === 0;
  }
  return { ...options, ...narrowed, ...(includesNothing && { excludeOps: ['*'] }) };
}
