/** Exporters name a node by its whole path, of which a reader needs only a part. */
import { groupBy } from './collections';

const OPERATOR = /^[A-Z][A-Za-z\d]*$/;
const NUMBERED = /\d/;

/**
 * Names each node by what tells it from the others: `/encoder/layer.1/output/dense/MatMul` becomes
 * `layer.1/output/dense`. No two get the same name, and one that is not among `names` stays as it is.
 */
export function shortNames(names: Iterable<string>): (name: string) => string {
  const all = [...new Set(names)].map((name) => ({ name, path: segmentsOf(name) }));
  const scopes = groupBy(all, ({ path }) => path.slice(0, -1).join('/'));
  const entries = all.map(({ name, path }) => {
    const others = scopes.get(path.slice(0, -1).join('/'))!.filter((other) => other.name !== name);
    // A module's name stands for its one operator, also where a bias is added after that.
    const isModule =
      path.length > 1 && OPERATOR.test(path.at(-1)!) && others.every((each) => each.path.at(-1) === 'Add');
    const kept = isModule ? path.slice(0, -1) : path;
    const block = path.slice(0, -1).findIndex((segment) => NUMBERED.test(segment));
    return { name, kept, start: block >= 0 ? block : Math.max(0, kept.length - 2) };
  });
  const textOf = ({ name, kept, start }: (typeof entries)[number]): string =>
    start < 0 ? name : kept.slice(start).join('/') || name;
  for (;;) {
    const alike = [...groupBy(entries, textOf).values()].filter(({ length }) => length > 1).flat();
    if (alike.length === 0) break;
    for (const entry of alike) entry.start--;
  }
  const short = new Map(entries.map((entry) => [entry.name, textOf(entry)]));
  return (name) => short.get(name) ?? name;
}

/** PyTorch names a list of modules twice, as in `layer1/layer1.0`. */
function segmentsOf(name: string): string[] {
  return name.split('/').filter((segment, at, all) => segment !== '' && !all[at + 1]?.startsWith(`${segment}.`));
}
