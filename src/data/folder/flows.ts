/** How the models of a folder hand values to each other, as far as names and sizes tell. */
import path from 'node:path';
import type { Value } from '../../ir/value';
import { formatType } from '../../ir/value-type';
import { groupBy } from '../../protocol/collections';
import type { Flow, FlowLink } from '../../protocol/folder-page';
import { plural } from '../../protocol/format';
import { fixedSize } from '../model-inputs';
import { BRANCH_SWITCH, cacheKey, ENCODER_STATES } from './decoder-inputs';
import { cachesOf, takes } from './pipeline';
import { roleOf } from './roles';
import type { Source } from './sources';

/** Inputs that exporters name otherwise than the outputs that fill them. */
const FILLED_BY = new Map([
  [ENCODER_STATES, ['last_hidden_state']],
  ['inputs_embeds', ['image_features']],
  ['latent_sample', ['out_sample']],
]);

interface Handover {
  from?: Source;
  to?: Source;
  value: Value;
}

/** Parts meet only within their subfolder, unless `isOneModel`, as in a Diffusers export. */
export function flowsOf(sources: readonly Source[], isOneModel: boolean): Flow[] {
  const neighbours = groupBy(sources, ({ name }) => (isOneModel ? '' : path.posix.dirname(name)));
  return [...neighbours.values()].flatMap((all) => {
    const without = (...roles: string[]): Source[] => all.filter(({ name }) => !roles.includes(roleOf(name) ?? ''));
    const [merged, separate] = [without('first', 'cached'), without('merged')];
    if (merged.length === all.length || without('first').length === all.length) return connect(all);
    if (separate.length === all.length) return connect(all);
    const isDecoding = ({ parts }: Flow): boolean => parts.some((name) => (roleOf(name) ?? 'encoder') !== 'encoder');
    return [
      ...connect(merged).map((flow) => (isDecoding(flow) ? { ...flow, title: 'With one decoder' } : flow)),
      ...connect(separate)
        .filter(isDecoding)
        .map((flow) => ({ ...flow, title: 'Or with a separate decoder for the first token' })),
    ];
  });
}

/** One flow for each set of parts that are linked. */
function connect(parts: readonly Source[]): Flow[] {
  const handovers = parts.flatMap((part) => incoming(part, parts));
  const passedOn = new Set(handovers.map(({ value }) => value));
  for (const from of parts)
    for (const value of from.file.model.graph.outputs) if (!passedOn.has(value)) handovers.push({ from, value });

  const sets = new Map(parts.map((part) => [part, [part]]));
  for (const { from, to } of handovers) {
    if (!from || !to || sets.get(from) === sets.get(to)) continue;
    const joined = [...sets.get(from)!, ...sets.get(to)!];
    for (const part of joined) sets.set(part, joined);
  }
  return [...new Set(sets.values())].map((members) => ({
    parts: members.map(({ name }) => name),
    links: asLinks(handovers.filter(({ from, to }) => members.some((part) => part === from || part === to))),
  }));
}

function incoming(to: Source, parts: readonly Source[]): Handover[] {
  const caches = new Set(cachesOf(to.file));
  return to.file.model.graph.requiredInputs.flatMap((input): Handover[] => {
    const isCache = caches.has(input);
    // A merged decoder makes its first caches itself, and a part that takes a value only passes it through.
    const mayGive = (from: Source): boolean =>
      isCache
        ? from === to || (roleOf(from.name) === 'first' && !takes(to.file, BRANCH_SWITCH))
        : !takes(from.file, input.name);
    const found = parts
      .filter(mayGive)
      .flatMap((from) =>
        from.file.model.graph.outputs
          .filter((output) => (isCache ? cacheKey(output.name) === cacheKey(input.name) : fills(output, input)))
          .map((value) => ({ from, to, value })),
      );
    return found.length > 0 ? found : [{ to, value: input }];
  });
}

function fills(output: Value, input: Value): boolean {
  const [given, wanted] = [output, input].map(({ shape }) => fixedSize(shape?.at(-1)));
  const isNamed = output.name === input.name || (FILLED_BY.get(input.name)?.includes(output.name) ?? false);
  return isNamed && (!given || !wanted || given === wanted);
}

function asLinks(handovers: readonly Handover[]): FlowLink[] {
  const isCache = ({ name }: Value): boolean => cacheKey(name) !== name;
  const bundles = groupBy(handovers, ({ from, to, value }) =>
    JSON.stringify([from?.name, to?.name, isCache(value) || value.name]),
  );
  return [...bundles.values()].map(([{ from, to, value }, ...others]) => ({
    from: from?.name,
    to: to?.name,
    label: others.length > 0 ? plural(others.length + 1, 'cache') : value.name,
    type: formatType(value.type),
  }));
}
