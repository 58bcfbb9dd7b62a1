import type { Node } from '../../ir/node';
import type { Value } from '../../ir/value';
import { formatType } from '../../ir/value-type';
import type { GraphItem } from '../../protocol/graph';
import type { Types } from '../inference/infer-types';
import { computePrecision } from '../quantization/compute-precision';
import type { Folding } from './folding';
import type { ModelIds } from './model-ids';
import { describePrecision, shortType } from './wording';

const FIELDS = ['name', 'op', 'type', 'precision'] as const;
type Field = (typeof FIELDS)[number];

export interface Entry {
  item: GraphItem;
  name: string;
  description: string;
  /** In lower case. */
  fields: Record<Field, string>;
  /** Weights and folded nodes come after what has a box. */
  isMinor: boolean;
}

/** Every node, input, output and weight of a model, to be found by words such as `layer.3 op:matmul int8`. */
export class SearchIndex {
  private readonly entries: Entry[];

  constructor(
    ids: ModelIds,
    private readonly types: Types,
    folding: Folding,
  ) {
    this.entries = [
      ...ids.nodes.items.map((node, id) => this.nodeEntry(node, id, folding.hides(node))),
      ...ids.values.items.flatMap((value, id) => (!value.producer || value.isOutput ? this.valueEntry(value, id) : [])),
    ];
  }

  /** The entries that match every word, the best first. */
  find(text: string): Entry[] {
    const query = text.trim().toLowerCase();
    if (!query) return [];
    const words = query.split(/\s+/);
    const tests = words.map(testFor);
    const tiers: Entry[][] = [[], [], [], []];
    for (const entry of this.entries) {
      if (!tests.every((test) => test(entry))) continue;
      const namesOperator = words.some((word) => entry.fields.op.startsWith(word));
      const tier = entry.name.toLowerCase() === query ? 0 : entry.isMinor ? 3 : namesOperator ? 1 : 2;
      tiers[tier]?.push(entry);
    }
    return tiers.flat();
  }

  private nodeEntry(node: Node, id: number, isMinor: boolean): Entry {
    const computed = computePrecision(node, this.types);
    const { label } = describePrecision(computed);
    const outputs = node.outputs.filter((output) => output !== undefined);
    const fields = {
      name: [node.name, ...outputs.map(({ name }) => name)].join(' ').toLowerCase(),
      op: node.op.toLowerCase(),
      type: outputs.map((output) => this.typeWords(output)).join(' '),
      precision: [label, computed.kind, computed.type, computed.weightType].join(' ').toLowerCase(),
    };
    const description = label ? `${node.op} · ${label}` : node.op;
    return { item: { kind: 'node', id }, name: node.label, description, fields, isMinor };
  }

  private valueEntry(value: Value, id: number): Entry {
    const { element, shape } = shortType(this.types.of(value));
    const fields = { name: value.name.toLowerCase(), op: '', type: this.typeWords(value), precision: '' };
    const isMinor = value.tensor !== undefined;
    return { item: { kind: 'value', id }, name: value.name, description: `${element} ${shape}`, fields, isMinor };
  }

  /** Both as ONNX writes it and as the graph does, with an x that can be typed. */
  private typeWords(value: Value): string {
    const type = this.types.of(value);
    const { element, shape } = shortType(type);
    return `${formatType(type).replaceAll(' ', '')} ${element} ${shape} ${shape.replaceAll('×', 'x')}`.toLowerCase();
  }
}

function testFor(word: string): (entry: Entry) => boolean {
  const only = FIELDS.find((field) => word.startsWith(`${field}:`));
  if (!only) return ({ fields }) => FIELDS.some((field) => fields[field].includes(word));
  const wanted = word.slice(only.length + 1);
  // `op:mul` is not MatMul, and `precision:int8` is not uint8.
  if (only === 'op') return ({ fields }) => fields.op.startsWith(wanted);
  if (only === 'precision') return ({ fields }) => ` ${fields.precision}`.includes(` ${wanted}`);
  return ({ fields }) => fields[only].includes(wanted);
}
