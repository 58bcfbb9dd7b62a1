import { calleeFinder, type CalleeFinder } from '../../ir/calls';
import type { Graph } from '../../ir/graph';
import { opsetVersion, type LocalFunction, type Model, type OpsetImport } from '../../ir/model';
import type { Node } from '../../ir/node';
import { Value } from '../../ir/value';
import { schemaFor } from '../../onnx/schemas/lookup';
import type { OperatorSchema } from '../../onnx/schemas/schema';
import { Refusal, type Blocker } from './blockers';
import { acceptsAllOf, fitSignature } from './fit-signature';
import { fitTypes } from './fit-types';
import { KnownTypes } from './known-types';
import { Rewrite } from './rewrite';
import { adapterFor, expansionFor, isVersionless } from './rules';

/** A node of the model as it was given, and what became of it. */
export interface Origin {
  node: Node;
  label: string;
  op: string;
  /** The local function that holds it. */
  holder?: LocalFunction;
  outcome?: 'adapted' | 'expanded';
  /** It needed Casts, which only knowing its types can tell. */
  retyped?: boolean;
  blocker?: Blocker;
}

/** The main graph or a function body: each has its own opset. */
interface Scope {
  opsets: OpsetImport[];
  version: number;
  nodes: Set<Node>;
}

/** Walks a model to the target one opset at a time. A node that is refused stays behind, and the rest go on. */
export class Conversion {
  readonly origins: Origin[] = [];
  private readonly scopes: Scope[] = [];
  private readonly places = new Map<Node, { origin: Origin; scope: Scope }>();
  private readonly types: KnownTypes;

  constructor(private readonly model: Model) {
    this.types = new KnownTypes(model);
    const calleeOf = calleeFinder(model.functions);
    this.addScope(model.graph, model.opsets, calleeOf);
    for (const holder of model.functions) this.addScope(holder.body, holder.opsets, calleeOf, holder);
  }

  run(target: number): this {
    const versions = this.scopes.map(({ version }) => version);
    for (let from = Math.max(...versions); from > target; from--) this.step(from, from - 1);
    for (let from = Math.min(...versions); from < target; from++) this.step(from, from + 1);
    return this;
  }

  private addScope(graph: Graph, opsets: OpsetImport[], calleeOf: CalleeFinder, holder?: LocalFunction): void {
    const version = opsetVersion(opsets, '');
    if (version === undefined) return;
    const scope: Scope = { opsets, version, nodes: new Set() };
    this.scopes.push(scope);
    for (const node of graph.allNodes()) {
      if (node.domain || calleeOf(node) || isVersionless(node.op, version)) continue;
      const origin: Origin = { node, label: node.label, op: node.op, holder };
      this.origins.push(origin);
      this.track(node, origin, scope);
    }
  }

  private track(node: Node, origin: Origin, scope: Scope): void {
    this.places.set(node, { origin, scope });
    scope.nodes.add(node);
  }

  private step(from: number, to: number): void {
    const scopes = this.scopes.filter(({ version }) => version === from);
    const changing = this.changing(
      scopes.flatMap(({ nodes }) => [...nodes]),
      from,
      to,
    );
    const expanded = to < from ? this.expand(changing, from, to) : [];
    const adapting = [...changing.filter(({ graph }) => graph), ...this.changing(expanded, from, to)];
    const formerSchemas = new Map(adapting.map((node) => [node, schemaFor('', node.op, from)]));

    this.types.prepareFor(adapting);
    const written = adapting.flatMap((node) => this.attempt(node, from, from, to, 'adapted', (r) => adapt(r, from)));
    for (const scope of scopes) {
      scope.version = to;
      for (const entry of scope.opsets) if (entry.domain === '') entry.version = to;
    }

    const checked = [...new Set([...adapting, ...expanded, ...written])].filter(({ graph }) => graph);
    this.types.prepareFor(checked);
    for (const node of checked)
      this.attempt(node, from, to, to, 'adapted', (r) => fitTypes(r, formerSchemas.get(node)));
  }

  private changing(nodes: readonly Node[], from: number, to: number): Node[] {
    const verdicts = new Map<string, boolean>();
    return nodes.filter(({ op, graph }) => {
      if (!verdicts.has(op)) verdicts.set(op, needsWork(op, from, to));
      return graph && verdicts.get(op);
    });
  }

  /** Writes out the nodes that the opset below cannot hold, and then those of their parts that it cannot either. */
  private expand(nodes: readonly Node[], from: number, to: number): Node[] {
    let all: Node[] = [];
    for (let pending = nodes; pending.length > 0;) {
      this.types.prepareFor(pending);
      const written = pending.flatMap((node) =>
        this.attempt(node, from, from, from, 'expanded', (r) => writeOut(r, to)),
      );
      all = all.concat(written);
      pending = this.changing(written, from, to);
    }
    return all;
  }

  /** Applies a rule to a node that follows opset `follows`, writing in opset `writes`. Returns the new nodes. */
  private attempt(
    node: Node,
    reached: number,
    follows: number,
    writes: number,
    outcome: Origin['outcome'],
    rule: (r: Rewrite) => void,
  ): Node[] {
    const { origin, scope } = this.places.get(node)!;
    if (!node.graph || origin.blocker) return [];
    try {
      const schema = schemaFor('', node.op, follows);
      if (!schema) throw new Refusal(`opset ${follows} defines no such operator, so its meaning is unknown`);
      const rewrite = new Rewrite({ model: this.model, types: this.types, node, schema, opset: writes, origin });
      rule(rewrite);
      const { written, changed } = rewrite.finish();
      if (changed && origin.outcome !== 'expanded') origin.outcome = outcome;
      origin.retyped ||= written.some(({ op }) => op === 'Cast');
      for (const part of written) this.track(part, origin, scope);
      for (const part of written.length > 0 ? [node, ...written] : []) this.types.noteNew(part);
      return written;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const reason = node.op === origin.op ? error.message : `it becomes ${node.op}, and ${error.message}`;
      origin.blocker = { node: origin.label, op: origin.op, reason, reaches: reached };
      return [];
    }
  }
}

function needsWork(op: string, from: number, to: number): boolean {
  const [schema, next] = [schemaFor('', op, from), schemaFor('', op, to)];
  if (!schema || !next || adapterFor(op, Math.max(from, to))) return true;
  return schema !== next && !acceptsAllOf(next, schema);
}

function writeOut(r: Rewrite, to: number): void {
  const { op } = r.node;
  const older = schemaFor('', op, to);
  if (older && !older.deprecated && !adapterFor(op, r.opset)?.writeOutIf?.(r)) return;
  const expansion = expansionFor(r.schema) ?? r.refuse(`opset ${to} has no ${op}`);
  const results = expansion(r);
  r.replaceWith(...(results instanceof Value ? [results] : results));
}

function adapt(r: Rewrite, from: number): void {
  const adapter = adapterFor(r.node.op, Math.max(from, r.opset));
  (r.opset > from ? adapter?.up : adapter?.down)?.(r);
  if (!r.isStanding) return;
  const next: OperatorSchema | undefined = schemaFor('', r.node.op, r.opset);
  if (!next || next.deprecated) r.refuse(`opset ${r.opset} has no ${r.node.op}`);
  fitSignature(r, next);
}
