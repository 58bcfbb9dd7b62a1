/**
 * An ESLint rule: among the children of any folder, no cycle of imports may pass through a subfolder.
 * Each subfolder counts as one node, and so does each file. Imports of types count too.
 */
import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import ts from 'typescript';

const SOURCE = /\.tsx?$/;

/** The two children of the paths' deepest common folder that hold them. */
function siblings(from, to) {
  const [a, b] = [from.split(path.sep), to.split(path.sep)];
  const length = a.findIndex((name, at) => name !== b[at]) + 1;
  return [a, b].map((names) => names.slice(0, length).join(path.sep));
}

function readGraph(root) {
  const names = readdirSync(root, { recursive: true }).filter((name) => SOURCE.test(name));
  const files = new Map(names.map((name) => [path.join(root, name.replace(SOURCE, '')), path.join(root, name)]));
  const resolve = (file, source) => {
    const stem = path.resolve(path.dirname(file), source);
    return source.startsWith('.') ? (files.get(stem) ?? files.get(path.join(stem, 'index'))) : undefined;
  };
  const edges = new Map();
  for (const file of files.values()) {
    for (const { fileName } of ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles) {
      const target = resolve(file, fileName);
      if (!target) continue;
      const [from, to] = siblings(file, target);
      edges.set(from, (edges.get(from) ?? new Set()).add(to));
    }
  }
  return { resolve, edges };
}

function shortestPath(edges, start, end) {
  const paths = new Map([[start, [start]]]);
  for (const [node, route] of paths)
    for (const next of edges.get(node) ?? []) if (!paths.has(next)) paths.set(next, [...route, next]);
  return paths.get(end);
}

/** Each top folder is read once in a run of ESLint. */
const graphs = new Map();

export const folderCycles = {
  meta: { type: 'problem', schema: [], messages: { cycle: 'This import closes a cycle between folders: {{cycle}}.' } },
  create({ cwd, filename, report }) {
    const root = path.join(cwd, path.relative(cwd, filename).split(path.sep)[0]);
    if (!graphs.has(root)) graphs.set(root, readGraph(root));
    const { resolve, edges } = graphs.get(root);
    return {
      ':matches(ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration, TSImportType) > Literal.source'(
        node,
      ) {
        const target = resolve(filename, node.value);
        if (!target) return;
        const [from, to] = siblings(filename, target);
        // Every cycle through a subfolder has an import that leaves it, so only those are reported.
        const back = from !== filename && shortestPath(edges, to, from);
        if (!back) return;
        const cycle = [from, ...back].map((step) => path.relative(cwd, step)).join(' → ');
        report({ node, messageId: 'cycle', data: { cycle } });
      },
    };
  },
};
