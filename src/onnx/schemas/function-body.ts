/** The standard's own definitions of operators in terms of others. Apart from the signatures, since few need them. */
import { attribute, type Attribute, type AttributeKind } from '../../ir/attribute';
import { Graph } from '../../ir/graph';
import type { LocalFunction } from '../../ir/model';
import { Node } from '../../ir/node';
import { Tensor } from '../../ir/tensor';
import { Value } from '../../ir/value';
import { elementTypeOf } from '../codes';
import { FunctionBodies } from '../generated/function-bodies';
import { plainAttribute, type PlainValue } from './decode';
import type { OperatorSchema } from './schema';

type GraphRow = [inputs: string[], outputs: string[], nodes: NodeRow[]];
type NodeRow = [op: string, inputs: string[], outputs: string[], attributes: Record<string, AttributeRow>];
type AttributeRow =
  | ['reference', name: string, kind: AttributeKind]
  | ['tensor', elementCode: number, dims: number[], values: number[]]
  | ['int' | 'ints' | 'float' | 'floats' | 'string' | 'strings', PlainValue];

const decoded = new Map<OperatorSchema, LocalFunction>();

/** Written in the opset `schema.since`. Undefined where the standard has none, or one that depends on types or branches. */
export function functionBodyOf(schema: OperatorSchema): LocalFunction | undefined {
  const row = schema.domain ? undefined : FunctionBodies[`${schema.op}-${schema.since}`];
  if (!row || decoded.has(schema)) return decoded.get(schema);
  const attributes = [...schema.attributes.values()];
  const definition: LocalFunction = {
    name: schema.op,
    domain: '',
    overload: '',
    opsets: [{ domain: '', version: schema.since }],
    attributeNames: attributes.filter((entry) => !entry.default).map(({ name }) => name),
    attributeDefaults: new Map(attributes.flatMap((entry) => (entry.default ? [[entry.name, entry.default]] : []))),
    body: decodeGraph(JSON.parse(row) as GraphRow),
  };
  decoded.set(schema, definition);
  return definition;
}

function decodeGraph([inputs, outputs, nodes]: GraphRow): Graph {
  const graph = new Graph('body');
  const scope = new Map<string, Value>();
  const define = (name: string): Value => {
    const value = new Value(name);
    scope.set(name, value);
    return value;
  };
  graph.setInputs(inputs.map(define));
  for (const [op, reads, writes, attributes] of nodes) {
    const node = new Node(
      op,
      reads.map((name) => scope.get(name)),
    );
    for (const [name, row] of Object.entries(attributes)) node.setAttribute(name, decodeAttribute(row));
    node.setOutputs(writes.map(define));
    graph.insert(node);
  }
  graph.setOutputs(outputs.map((name) => scope.get(name)!));
  return graph;
}

function decodeAttribute(row: AttributeRow): Attribute | undefined {
  if (row[0] === 'reference') return { kind: 'reference', value: row[1], of: row[2] };
  if (row[0] === 'tensor') return attribute.tensor(Tensor.of(elementTypeOf(row[1]), row[2], row[3]));
  return plainAttribute(row[0], row[1]);
}
